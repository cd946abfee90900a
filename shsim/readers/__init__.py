"""From a file to plain arrays: scans, MCTDH operator files and SHARC templates. There is no physics here."""

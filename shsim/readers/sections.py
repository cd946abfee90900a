"""Sort the lines of an MCTDH operator file by what they do to the Hamiltonian."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from shsim import checks
from shsim.readers.text import LineError, Lines

RULER = re.compile(r"[-=_+*~|\s]+")
BOUNDARY = re.compile(r"(?P<end>end-)?(?P<kind>\w[\w-]*?)-section(?P<name>_\S+)?")
FILE_NAMES = re.compile(r"(?:(?:opname|oppath)\s*=\s*[^\s;]+[\s;]*)+")

# These sections hold a title, or say how MCTDH is to solve the model. They do not change it.
PASSED_OVER = "op_define run integrator pbasis primitive-basis sbasis spf-basis ml-basis".split()


class Section(NamedTuple):
    line: int  # This is the line that opens it.
    kind: str  # It is "hamiltonian" for a HAMILTONIAN-SECTION, and so on.
    is_named: bool  # HAMILTONIAN-SECTION_dipole is named.
    lines: Lines


@dataclass
class Contents:
    """All the lines of a file that bear on its Hamiltonian."""

    hamiltonian: Lines = field(default_factory=dict)
    parameters: Lines = field(default_factory=dict)
    altered_parameters: Lines = field(default_factory=dict)
    labels: set[str] = field(default_factory=set)  # These are the operators that the file defines.
    # These describe, by their line, the terms that stand outside the HAMILTONIAN-SECTION.
    further_terms: Lines = field(default_factory=dict)


def read_contents(lines: Lines) -> Contents:
    """Sort the lines. A section that might change the model in an unknown way is refused."""
    contents = Contents()
    for section in _split(lines):
        if section.kind == "hamiltonian":
            _add_hamiltonian(contents, section)
        elif section.kind == "parameter":
            contents.parameters.update(section.lines)
        elif section.kind == "labels":
            contents.labels.update(_label(line) for line in section.lines.values())
        elif section.kind == "operator":
            _add_alterations(contents, section)
        elif section.kind in PASSED_OVER or section.is_named or not section.lines:
            continue
        elif section.kind == "dissipation":
            contents.further_terms[min(section.lines)] = "a dissipation section"
        elif section.kind == "init_wf":
            checks.warn(
                f"The INIT_WF-SECTION of line {section.line} is not read. relax starts from the "
                "oscillators' ground or thermal state, on the diabatic state given by state=.",
                UserWarning,
            )
        else:
            raise LineError(
                section.line,
                f"shsim does not know the {section.kind} section, which may change the Hamiltonian. "
                "Remove it if it does not.",
            )

    if not contents.hamiltonian:
        cause = "the file ends without a HAMILTONIAN-SECTION. Give the file that has the terms."
        raise LineError(max(lines, default=1), cause)
    return contents


def _split(lines: Lines) -> list[Section]:
    sections = []
    current: Section | None = None
    for number, line in lines.items():
        if RULER.fullmatch(line):
            continue
        boundary = BOUNDARY.fullmatch(line.lower())
        if current is None:
            if line.lower() in ("end-operator", "end-input"):
                break
            if not boundary or boundary["end"]:
                raise _misplaced(number, line, "in no section")
            current = Section(number, boundary["kind"], bool(boundary["name"]), {})
        elif not boundary:
            current.lines[number] = line
        elif boundary["end"]:
            sections.append(current)
            current = None
        else:
            raise _misplaced(number, line, f"within the section of line {current.line}")
    if current is not None:
        raise LineError(
            current.line,
            "this section never ends. Add its end line, or check whether the file was cut short.",
        )
    return sections


def _misplaced(number: int, line: str, where: str) -> LineError:
    return LineError(number, f"{line[:40]!r} is {where}. Move it, or start it with #.")


def _label(definition: str) -> str:
    name, _, _ = definition.partition("=")
    return name.strip().lower()


def _add_hamiltonian(contents: Contents, section: Section) -> None:
    if section.is_named:
        return  # It defines another operator, such as a dipole.
    if contents.hamiltonian:
        raise LineError(section.line, "this is a second HAMILTONIAN-SECTION. Keep one.")
    contents.hamiltonian = section.lines


def _add_alterations(contents: Contents, section: Section) -> None:
    """Read an OPERATOR-SECTION, whose parameters and labels replace those of the other sections."""
    block = None
    for number, line in section.lines.items():
        keyword = line.lower()
        if block is None and keyword in ("alter-parameters", "alter-parameter", "alter-labels"):
            block = keyword
        elif block is None:
            if not FILE_NAMES.fullmatch(keyword):
                raise LineError(
                    number,
                    f"shsim cannot follow {line[:40]!r}, which may change the Hamiltonian. Write "
                    "what it does into the PARAMETER-SECTION or the HAMILTONIAN-SECTION, and remove it.",
                )
        elif keyword.startswith("end-alter-"):
            block = None
        elif block != "alter-labels":
            contents.altered_parameters[number] = line
        elif keyword.startswith("cap_"):
            # MCTDH adds a label of this name to the Hamiltonian, although no term uses it.
            contents.further_terms[number] = "an absorbing potential"
        else:
            contents.labels.add(_label(line))

"""Write the entries of the reference from the package's signatures and docstrings.

The entries of the dotted NAMES stand between `<!-- entries: NAMES -->` and `<!-- end -->`, in any page
of the docs. They are plain Markdown, so they read the same on GitHub, in JupyterLab and on the site.
"""

import inspect
import pkgutil
import re
import textwrap
from typing import Any

ENTRIES = re.compile(r"(?P<start><!-- entries: (?P<names>[\w.\s]+?) -->\n).*?<!-- end -->", re.S)
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)  # a heading in NumPy's style
FIELD_SECTIONS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")
CODE = re.compile(r'(``.+?``|`.+?`|"[^"`]+")')  # a span of code, or a string to type
MARKUP = re.compile(r"[\\*<$]|(?<!\w)_|\](?=\()")
ESCAPED_EMPHASIS = re.compile(r"(?<!\w)\\\*(\w[\w -]*\w)\\\*(?!\w)")
PAGE = re.compile(r"\bdocs/([\w-]+\.md(?:#[\w-]+)?)")
DIGITS = 6  # of a default that is converted from another unit


def prose(text: str) -> str:
    """One paragraph on one line, in which Markdown reads only code, emphasis and links as markup."""
    pieces = []
    for piece in CODE.split(" ".join(text.split())):
        if CODE.fullmatch(piece):
            pieces.append(f"`{piece.strip('`')}`")
        else:
            escaped = MARKUP.sub(r"\\\g<0>", piece)
            emphasised = ESCAPED_EMPHASIS.sub(r"*\1*", escaped)
            pieces.append(PAGE.sub(r"[\1](\1)", emphasised))
    return "".join(pieces)


def _paragraphs(text: str) -> list[str]:
    """Prose, with any examples and indented formulas as blocks of code."""
    blocks = []
    for paragraph in re.split(r"\n\s*\n", text.strip("\n")):
        if paragraph.startswith((">>>", " ")):
            blocks.append(f"```text\n{textwrap.dedent(paragraph)}\n```")
        elif paragraph:
            blocks.append(prose(paragraph))
    return blocks


def _fields(text: str) -> str:
    """A list's item for each `name : type`, with the indented lines under it."""
    items = []
    for field in re.split(r"\n+(?=\S)", text.strip()):
        head, _, description = field.partition("\n")
        names, _, kind = head.partition(" : ")
        item = f"- `{names}`"
        if kind:
            item += f" ({prose(kind)})"
        if description:
            item += f": {prose(description)}"
        items.append(item)
    return "\n".join(items)


def _literal(value: Any) -> str:
    if isinstance(value, float):
        value = float(f"{value:.{DIGITS}g}")
    return repr(value).replace("'", '"')


def signature(public: Any) -> str:
    """The parameters with their defaults. The docstrings give their types in words."""
    words: list[str] = []
    for parameter in inspect.signature(public).parameters.values():
        if parameter.name == "self":
            continue
        has_star = any(word.startswith("*") for word in words)
        if parameter.kind == parameter.KEYWORD_ONLY and not has_star:
            words.append("*")
        word = str(parameter.replace(annotation=parameter.empty, default=parameter.empty))
        if parameter.default is not parameter.empty:
            word += f"={_literal(parameter.default)}"
        words.append(word)
    return f"({', '.join(words)})"


def _is_built_by_the_user(kind: type) -> bool:
    return not (issubclass(kind, Warning) or kind.__module__.startswith("shsim.results"))


def entry(path: str) -> str:
    """The heading, the call and the docstring of a function, a class, or a class's method."""
    public = pkgutil.resolve_name(path)
    owner_path, _, name = path.rpartition(".")
    owner = pkgutil.resolve_name(owner_path)
    if inspect.isclass(owner):
        blocks = [f"#### {owner.__name__}.{name}"]
        caller = owner_path if inspect.ismethod(public) else ""  # A class method is bound already.
    else:
        blocks = [f"### {name}"]
        caller = owner_path
    if not inspect.isclass(public) or _is_built_by_the_user(public):
        blocks.append(f"`{caller}.{name}{signature(public)}`")

    summary, *sections = SECTION.split(inspect.getdoc(public) or "")
    if not summary:
        raise ValueError(f"{path} has no docstring.")
    blocks += _paragraphs(summary)
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        blocks.append(f"**{title}**")
        blocks += [_fields(text)] if title in FIELD_SECTIONS else _paragraphs(text)
    return "\n\n".join(blocks)


def _filled_entries(match: re.Match[str]) -> str:
    entries = "\n\n".join(entry(path) for path in match["names"].split())
    return f"{match['start']}\n{entries}\n\n<!-- end -->"


def filled(text: str) -> str:
    """A page with its entries brought up to date."""
    return ENTRIES.sub(_filled_entries, text)

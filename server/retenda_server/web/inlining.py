"""Puts a page's icon, styles and modules into the page itself, so that a visit needs one request.

The source stays plain modules, which a browser can also load one by one. Of their syntax this
knows named imports, `import * as name`, and `export` before a declaration. It refuses the rest.
"""

import base64
import hashlib
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

_ICON = re.compile(r'(?<=<link rel="icon" href=")static/([^"]+)')
_STYLE = re.compile(r'<link rel="stylesheet" href="static/([^"]+)">')
_SCRIPT = re.compile(r'<script( type="module")? src="static/([^"]+)"></script>')
_NAMES = r"\{\s*(?:\w+,\s*)*(?:\w+\s*)?\}"
_IMPORT = re.compile(rf'^import (?:({_NAMES})|\* as (\w+)) from "(\.[^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:const|class|function|async function) (\w+))", re.MULTILINE)
# Only here is a line that starts with // sure to be a comment, and not part of a string.
_OPENING_COMMENT = re.compile(r"\A(?://.*\n)+\n?")
_OTHER_SYNTAX = re.compile(r"^(?:import|export)\b.*|\bimport[.(].*", re.MULTILINE)
_ENDS_AN_ELEMENT = re.compile(r"</script|</style|<!--", re.IGNORECASE)


class WholePage(NamedTuple):
    html: str
    sources: dict[str, list[str]]
    """What the content security policy must allow, for "script", "style" and "img"."""


def whole_page(path: Path) -> WholePage:
    """The page's links to `static/` name files in its own folder."""
    sources: dict[str, list[str]] = {"script": [], "style": [], "img": ["data:"]}

    def element(tag: str, attributes: str, content: str) -> str:
        if found := _ENDS_AN_ELEMENT.search(content):
            raise ValueError(f"{path.name} cannot hold a {tag} that has {found[0]} in it")
        digest = base64.b64encode(hashlib.sha256(content.encode()).digest()).decode()
        sources[tag].append(f"'sha256-{digest}'")
        return f"<{tag}{attributes}>{content}</{tag}>"

    def style(link: re.Match[str]) -> str:
        return element("style", "", _read(path.parent / link[1]))

    def script(link: re.Match[str]) -> str:
        read = joined_modules if link[1] else _read
        return element("script", link[1] or "", read(path.parent / link[2]))

    def icon(link: re.Match[str]) -> str:
        return "data:image/svg+xml," + quote(_read(path.parent / link[1]))

    html = _ICON.sub(icon, _read(path))
    return WholePage(_SCRIPT.sub(script, _STYLE.sub(style, html)), sources)


def joined_modules(entry: Path) -> str:
    """One module that runs these in the browser's order, each in a scope of its own."""
    names: dict[Path, str] = {}
    parts = []

    def add(path: Path, importers: tuple[Path, ...]) -> str:
        if path in importers:
            raise ValueError(f"{path.name} and {importers[-1].name} import each other")
        if path in names:
            return names[path]

        def binding(line: re.Match[str]) -> str:
            module = add((path.parent / line[3]).resolve(), (*importers, path))
            return f"const {line[1] or line[2]} = {module};"

        source = _OPENING_COMMENT.sub("", _read(path))
        body = _EXPORT.sub("", _IMPORT.sub(binding, source))
        if found := _OTHER_SYNTAX.search(body):
            raise ValueError(f"{path.name} cannot be joined, because of: {found[0]}")
        names[path] = f"{path.stem}${len(names)}"
        exports = ", ".join(_EXPORT.findall(source))
        parts.append(f"const {names[path]} = (() => {{\n{body}return {{ {exports} }};\n}})();\n")
        return names[path]

    add(entry.resolve(), ())
    return "".join(parts)


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")

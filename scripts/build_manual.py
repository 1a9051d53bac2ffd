"""Turns docs/ into the web pages that the add-on ships.

It knows only the Markdown that those pages use, so that building the zip needs no other package.
"""

import re
import shutil
from html import escape
from pathlib import Path

NOT_FOR_USERS = {"development.md"}
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em }
nav a { margin-right: 1em; white-space: nowrap } img { max-width: 100% }
table { border-collapse: collapse; display: block; overflow-x: auto; margin: 1em 0 }
th, td { border: 1px solid #8885; padding: .3em .6em; text-align: left; vertical-align: top }
pre { background: #8882; padding: .7em; overflow-x: auto }
"""
BLOCK = re.compile(r"^```.*?^```$|^\S.*?(?=\n\n|\n```|\n?\Z)", re.DOTALL | re.MULTILINE)
LIST_ITEM = re.compile(r"^(?:-|\d+\.) ", re.MULTILINE)
INLINE = re.compile(
    r"`(?P<code>[^`]+)`"
    r"|\*\*(?P<bold>.+?)\*\*"
    r"|(?P<image>!?)\[(?P<label>[^\]]+)\]\((?P<address>[^)]+)\)",
    re.DOTALL,
)


def _inline(text: str) -> str:
    return INLINE.sub(_inline_element, escape(text))


def _inline_element(match: re.Match[str]) -> str:
    if match["code"]:
        return f"<code>{match['code']}</code>"
    if match["bold"]:
        return f"<b>{INLINE.sub(_inline_element, match['bold'])}</b>"
    if match["image"]:
        return f'<img src="{match["address"]}" alt="{match["label"]}">'
    address = re.sub(r"^([\w-]+)\.md", r"\1.html", match["address"])
    return f'<a href="{address}">{INLINE.sub(_inline_element, match["label"])}</a>'


def _heading(line: str) -> str:
    marks, title = line.split(" ", 1)
    anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
    return f'<h{len(marks)} id="{anchor}">{_inline(title)}</h{len(marks)}>'


def _table_row(line: str, tag: str) -> str:
    cells = [cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
    return "<tr>" + "".join(f"<{tag}>{_inline(cell)}</{tag}>" for cell in cells) + "</tr>"


def _block(text: str) -> str:
    lines = text.splitlines()
    if text.startswith("```"):
        return "<pre>" + escape("\n".join(lines[1:-1])) + "</pre>"
    if text.startswith("#"):
        return _heading(text)
    if text.startswith("|"):
        head, _rule, *body = lines
        rows = [_table_row(head, "th"), *(_table_row(line, "td") for line in body)]
        return f"<table>{''.join(rows)}</table>"
    if LIST_ITEM.match(text):
        tag = "ul" if text.startswith("-") else "ol"
        items = "".join(f"<li>{_inline(item)}</li>" for item in LIST_ITEM.split(text)[1:])
        return f"<{tag}>{items}</{tag}>"
    return f"<p>{_inline(text)}</p>"


def write_manual(docs: Path, folder: Path) -> None:
    shutil.copytree(docs / "images", folder / "images")
    paths = sorted(path for path in docs.glob("*.md") if path.name not in NOT_FOR_USERS)
    pages = {path.stem: path.read_text(encoding="utf-8") for path in paths}
    titles = {name: escape(text.splitlines()[0].removeprefix("# ")) for name, text in pages.items()}
    links = " ".join(f'<a href="{name}.html">{title}</a>' for name, title in titles.items())
    for name, text in pages.items():
        body = "\n".join(map(_block, BLOCK.findall(text)))
        page = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width">'
            '<meta name="color-scheme" content="light dark">'
            f"<title>{titles[name]}</title><style>{STYLE}</style><nav>{links}</nav>\n{body}</html>\n"
        )
        (folder / f"{name}.html").write_text(page, encoding="utf-8", newline="\n")

"""What `make docs` adds to the pages of this folder: the README, and the API reference."""

import importlib
import os
import re
import shutil
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PACKAGES = ("datasets", "demography", "estimation", "reports")
LINK = re.compile(r"\[([^][]*)\]\((?!https?:|#)([^)#\s]+)(#[^)]*)?\)")


class PlainBrackets(griffe.Extension):
    """Keeps a formula in a docstring, such as q[k, j](age), from being taken for a link."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        """Escape such brackets, except in code."""
        if obj.docstring:
            obj.docstring.value = re.sub(
                r"(`[^`]*`|(?:>>>|\.\.\.) .*)|\](?=[(\[])",
                lambda found: found[1] or "\\]",
                obj.docstring.value,
            )


@event_priority(100)
def on_config(config: MkDocsConfig) -> None:
    """Lay the sources out as they are installed, and list the pages in the README's order."""
    sources = ROOT / "build/reference/lexisfit"
    shutil.rmtree(sources, ignore_errors=True)
    for package in PACKAGES:
        shutil.copytree(ROOT / package, sources / package, ignore=shutil.ignore_patterns("*cache*"))
    (sources / "__init__.py").touch()
    tabulated = re.findall(r"docs/([\w-]+\.md)", _readme().partition("## Manual")[2])
    pages = dict.fromkeys([*tabulated, *sorted(path.name for path in DOCS.glob("*.md"))])
    reference = [{f"lexisfit.{package}": f"reference/{package}.md"} for package in PACKAGES]
    config.nav = ["index.md", {"Manual": list(pages)}, {"API reference": reference}]
    config.mdx_configs["toc"] = {"slugify": _github_anchor}


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the README as the first page, and a page for each package's `__all__`."""
    files.append(File.generated(config, "index.md", content=_readme()))
    for package in PACKAGES:
        entries = (f"::: {name}" for name in _public_names(package))
        summary = importlib.import_module(f"lexisfit.{package}").__doc__
        text = "\n\n".join([f"# lexisfit.{package}", str(summary), *entries])
        files.append(File.generated(config, f"reference/{package}.md", content=text))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point links at the site's own pages. One to another file of the clone becomes its path."""
    folder = ROOT if page.file.src_uri == "index.md" else (DOCS / page.file.src_uri).parent

    def relink(link: re.Match[str]) -> str:
        target = (folder / link[2]).resolve()
        if not target.exists():
            return link[0]  # MkDocs reports it.
        if target == ROOT / "README.md":
            target = DOCS / "index.md"
        if not target.is_relative_to(DOCS):
            return f"{link[1]} (`{target.relative_to(ROOT).as_posix()}`)"
        path = Path(os.path.relpath(target, (DOCS / page.file.src_uri).parent))
        return f"[{link[1]}]({path.as_posix()}{link[3] or ''})"

    return LINK.sub(relink, markdown)


def on_page_content(html: str, **_: object) -> str:
    """GitHub needs a backslash before a bar in a table, which MkDocs would show within code."""
    return re.sub("<td>.*</td>", lambda cell: cell[0].replace("\\|", "|"), html)


def on_post_build(config: MkDocsConfig) -> None:
    """Fail unless every public name has its entry in the finished pages."""
    for package in PACKAGES:
        html = Path(config.site_dir, "reference", f"{package}.html").read_text(encoding="utf-8")
        if missing := [name for name in _public_names(package) if f'id="{name}"' not in html]:
            raise PluginError(f"The reference lacks {', '.join(missing)}.")


def _public_names(package: str) -> list[str]:
    names = importlib.import_module(f"lexisfit.{package}").__all__
    return [f"lexisfit.{package}.{name}" for name in sorted(names, key=str.lower)]


def _readme() -> str:
    return (ROOT / "README.md").read_text(encoding="utf-8")


def _github_anchor(heading: str, separator: str) -> str:
    """The pages are also read on GitHub, so their links use its anchors."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)

"""Write the reference pages: python -m docs.scripts.reference"""

from pathlib import Path

import sdr
from docs.scripts.commands import command_reference
from docs.scripts.estimators import library_reference
from docs.scripts.notices import notice_reference
from flows.cli import app

DOCS = Path(__file__).parents[1]


def reference_pages() -> dict[Path, str]:
    return {
        DOCS / "commands.md": command_reference(app),
        DOCS / "estimators.md": library_reference(sdr),
        DOCS / "notices.md": notice_reference(),
    }


if __name__ == "__main__":
    for path, text in reference_pages().items():
        path.write_text(text, encoding="utf-8")

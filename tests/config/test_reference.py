from pathlib import Path

from twin.config import KEYS
from twin.config.reference import renewed
from twin.results.tables import SCHEMAS


def test_the_docs_list_every_setting_as_it_is():
    page = (Path(__file__).parents[2] / "docs" / "settings.md").read_text(encoding="utf-8")
    assert page == renewed(page), "run: python -m twin.config.reference docs/settings.md"
    assert all(f"| `{key}` |" in page for key in KEYS)


def test_the_docs_explain_every_column():
    page = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    for table, schema in SCHEMAS.items():
        section = page.partition(f"### {table}:")[2].partition("\n#")[0]
        assert [column for column in schema if f"`{column}`" not in section] == []

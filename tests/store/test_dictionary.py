from analytics.store.dictionary import data_dictionary
from tests.site import ROOT


def test_the_data_dictionary_in_the_docs_is_current(site):
    with site.database.connect() as connection:
        generated = data_dictionary(connection)
    assert "| `p90` | double precision | " in generated
    assert "\nNone\n" not in generated, "A view or function has no comment."
    is_current = (ROOT / "docs" / "data-dictionary.md").read_text("utf-8") == generated
    assert is_current, "Run: gridnight db dictionary > docs/data-dictionary.md"

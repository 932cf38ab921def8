"""site.database: what it takes, and that no way of writing it shows the password."""

import json
import random
import traceback
from contextlib import suppress
from urllib.parse import quote

import pytest
from psycopg.conninfo import conninfo_to_dict

from spamicity.errors import SpamicityError
from spamicity.settings.database_url import DatabaseUrl, database_url, holds_secret, paths_in
from spamicity.settings.load import load_settings
from spamicity.settings.writing import as_data

HALVES = ("Qzx", "Wvk")  # of each password here


@pytest.fixture
def settings_from(tmp_path):
    def read(text):
        (tmp_path / "spamicity.yaml").write_text(text)
        return load_settings(tmp_path / "spamicity.yaml")

    return read


def is_clean(text):
    return not any(half.lower() in text.lower() for half in HALVES)


def refusal(read):
    with pytest.raises(SpamicityError) as raised:
        read()
    causes = [raised.value.__cause__, raised.value]
    assert is_clean("".join(line for each in filter(None, causes) for line in traceback.format_exception_only(each)))
    return str(raised.value)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://u:QzxWvk@h/d", "postgresql://u:***@h/d"),
        ("postgres://u:Qzx:#?&Wvk@a:5432,[::1]:5433/d", "postgres://u:***@a:5432,[::1]:5433/d"),
        ("postgresql://u%40site:Qzx%40%2FWvk@h", "postgresql://u%40site:***@h"),
        ("postgresql://h/d?password=Qzx/Wvk&sslmode=require", "postgresql://h/d?password=***&sslmode=require"),
        ("postgresql://:Qzx@h?pass%77ord=Wvk&sslpassword=Qzx", "postgresql://:***@h?pass%77ord=***&sslpassword=***"),
        ("postgresql:///d?host=/run/postgresql", "postgresql:///d?host=/run/postgresql"),
        ("postgresql://%2Frun%2Fpostgresql/d", "postgresql://%2Frun%2Fpostgresql/d"),
    ],
)
def test_it_prints_without_its_passwords(settings_from, url, shown):
    settings = settings_from(f"site: {{database: '{url}'}}")
    assert settings.site.database.read() == url and as_data(settings)["site"]["database"] == shown
    assert is_clean(repr(settings)) and holds_secret(url) == (url != shown)
    assert conninfo_to_dict(url).keys() == conninfo_to_dict(shown).keys()


MISTAKES = [
    ("postgresql://u:Qzx@Wvk@h/d", "@ as %40"),
    ("postgresql://u:Qzx/Wvk@h/d", "/ as %2F"),
    ("postgresql://u:12/QzxWvk@h/d", "/ as %2F"),
    ("postgresql://u:Qzx%Wvk@h/d", "% as %25"),
    ("postgresql://u:Qzx%ffWvk@h/d", "% as %25"),
    ("postgresql://u:Qzx Wvk@h/d", "%20"),
    ("postgresql://u:QzxWvk/d", "HOST:PORT"),
    ("postgresql://u%3AQzxWvk@h/d", "HOST:PORT"),
    ("postgresql://u%3AQzxWvk%40h/d", "HOST:PORT"),
    ("postgresql://h?password=Qzx@Wvk", "@ as %40"),
    ("postgresql://h/d&password=QzxWvk", "HOST:PORT"),
    ("postgresql://h/d?password=Qzx&Wvk", "parameter 2"),
    ("postgresql://h/d?password=Qzx&Wvk=1", "parameter 2"),
    ("postgresql://h/d?sslmode=require?password=QzxWvk", "parameter 1"),
    ("postgresql://h/d?pasword=QzxWvk", "such as password"),
    ("postgresql://u:***@h/d", "the real password"),
    ("host=h user=u password=QzxWvk", "expected a URL"),
    ("postgressql://u:QzxWvk@h/d", "expected a URL"),
    ("postgresql:/u:QzxWvk@h/d", "expected a URL"),
    ("QzxWvk", "expected a URL"),
]


@pytest.mark.parametrize(("url", "advice"), MISTAKES)
def test_a_mistake_is_explained_without_a_quote(settings_from, tmp_path, url, advice):
    assert advice in refusal(lambda: settings_from(f"site:\n  database: '{url}'"))
    (tmp_path / "url").write_text(f"{url}\n")
    assert advice in refusal(DatabaseUrl(file=tmp_path / "url").read)


@pytest.mark.parametrize(
    "text",
    [
        'site:\n  database: "postgresql://u:Qzx\\Wvk@h/d"',
        "site:\n  database: 'postgresql://u:Qzx'Wvk@h/d'",
        "site:\n  database: postgresql://u:Qzx: Wvk@h/d",
        "site:\n  database: *QzxWvk",
        "site:\n  database: !QzxWvk",
        "site:\n  database:postgresql://u:QzxWvk@h/d",
        "site: {database:postgresql://u:QzxWvk@h/d}",
        "site: {database: postgresql://u:1,QzxWvk@h/d}",
        "site: {database: {file: 'postgresql://u:QzxWvk@h/d'}}",
        "site: {database: ['postgresql://u:QzxWvk@h/d']}",
        "site: {host: 'postgresql://u:QzxWvk@h/d'}",
        "site:\n  host: mx1\n    postgresql://u:QzxWvk@h/d",
        "site:\n  postgresql://u:QzxWvk@h/d:",
        "site: postgresql://u:QzxWvk@h/d",
    ],
)
def test_nor_does_bad_yaml_show_it(settings_from, text):
    assert "spamicity.yaml, line " in refusal(lambda: settings_from(text))


def test_whatever_is_taken_has_its_whole_password_where_libpq_looks_for_it():
    chance, taken = random.Random(26), 0
    for _ in range(5000):
        password = "Qzx" + "".join(chance.choices("@/:?&=#%,[]4f", k=chance.randrange(4))) + "Wvk"
        written = chance.choice([password, quote(password, safe="")])
        url = chance.choice(["postgresql://u:{}@h/d", "postgresql://h?password={}", "postgresql://u@h/d?password={}"])
        with suppress(ValueError):
            accepted = database_url(url.format(written))
            given = conninfo_to_dict(accepted.url)
            assert given.pop("password").endswith("Wvk") and is_clean(f"{accepted} {given}")
            taken += 1
    assert 2500 < taken < 5000


def test_a_file_is_printed_as_it_was_written_and_left_to_the_site_daemon(settings_from, tmp_path):
    settings = settings_from("site: {database: {file: url}}")
    printed = as_data(settings, changed_only=True)
    assert printed["site"] == {"database": {"file": str(tmp_path / "url")}}
    assert settings_from(json.dumps({"site": printed["site"]})) == settings
    assert tmp_path / "url" not in settings.named_files
    assert "No such file" in refusal(settings.site.database.read)


@pytest.mark.parametrize("form", ["{}", "\ufeff{}\r\n", "# the filter's\n\n  {}  \n", '"{}"\n', "'{}'\n"])
def test_the_file_as_editors_save_it(tmp_path, form):
    (tmp_path / "url").write_text(form.format("postgresql://u:Qzx#Wvk@h/d"))
    assert DatabaseUrl(file=tmp_path / "url").read() == "postgresql://u:Qzx#Wvk@h/d"


@pytest.mark.parametrize(("content", "cause"), [("", "holds nothing"), ("postgresql://u:Qzx\nWvk@h", "holds 2 lines")])
def test_the_file_holds_one_url(tmp_path, content, cause):
    (tmp_path / "url").write_text(content)
    assert cause in refusal(DatabaseUrl(file=tmp_path / "url").read)


def test_the_paths_that_a_unit_must_let_through():
    url = "postgresql://%2Ftmp%2Fs:5433,db/d?sslrootcert=system&sslkey=/home/a/key"
    assert list(map(str, paths_in(url))) == ["/tmp/s", "/home/a/key"]

"""How the FAIRNAV_* variables are read, refused and passed on."""

from datetime import time

import pytest
from pydantic import ValidationError

from pipeline.errors import UsageError
from pipeline.settings import Settings


def test_variables_are_read_from_the_given_mapping_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("FAIRNAV_WAIT_HOURS", "1")
    settings = Settings.from_environment(
        {
            "FAIRNAV_BOOK": f"{tmp_path}/other/../book",
            "FAIRNAV_MOEX_URL": " http://127.0.0.1:8000/ ",
            "FAIRNAV_CAPTURE_TIME": "9:05",
            "FAIRNAV_PRICE_CENTRE": "TRUE",
            "FAIRNAV_RETRY_DELAY": " ",
            "FAIRNAV_NO_SUCH_SETTING": "1",
            "fairnav_request_attempts": "9",
        }
    )
    assert settings.book == tmp_path.resolve() / "book"
    assert settings.moex_url == "http://127.0.0.1:8000"
    assert (settings.capture_time, settings.price_centre) == (time(9, 5), True)
    assert (settings.wait_hours, settings.retry_delay, settings.request_attempts) == (12, 0.5, 4)  # the defaults


def test_settings_built_in_code_ignore_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("FAIRNAV_DATABASE_URL", "postgresql://127.0.0.1:9/real")
    monkeypatch.setenv("FAIRNAV_WAIT_HOURS", "not a number")
    settings = Settings(home=tmp_path)
    assert settings.database_url is None
    assert settings.replacing(book=tmp_path).database_url is None


@pytest.mark.parametrize(
    ("variable", "text", "expected"),
    [
        ("FAIRNAV_CBR_URL", "ftp://user:hunter2@127.0.0.1", "a scheme and host, such as http://127.0.0.1:8000"),
        ("FAIRNAV_MOEX_URL", "http://user:hunter2", "a scheme and host, such as http://127.0.0.1:8000"),
        ("FAIRNAV_REQUEST_INTERVAL", "-1", "a number of seconds, 0 or more"),
        ("FAIRNAV_REQUEST_TIMEOUT", "0", "a number of seconds above 0"),
        ("FAIRNAV_REQUEST_ATTEMPTS", "2.0", "a whole number, 1 or more"),
        ("FAIRNAV_MAX_REPLY_MB", "inf", "a number of megabytes above 0"),
        ("FAIRNAV_WAIT_HOURS", "nan", "a number of hours, 0 or more"),
        ("FAIRNAV_CA_BUNDLE", "/no/such/file", "a file or folder of certificates that exists"),
        ("FAIRNAV_SESSION_CLOSE", "18:50:00", "a Moscow time, such as 19:10"),
        ("FAIRNAV_PRICE_CENTRE", "yes", "true or false"),
        ("FAIRNAV_REPORT_LANGUAGE", "de", "en or ru"),
    ],
)
def test_a_bad_value_is_refused_by_name_and_never_shown(variable, text, expected):
    with pytest.raises(UsageError) as refusal:
        Settings.from_environment({variable: text})
    assert str(refusal.value) == f"{variable} must be {expected}"


def test_the_repr_shows_no_password():
    settings = Settings(database_url="postgresql://a:hunter2@127.0.0.1/b", moex_url="http://a:hunter2@127.0.0.1")
    assert "hunter2" not in f"{settings} {settings!r}"


def test_settings_change_only_by_copying():
    settings = Settings(wait_hours=3)
    changed = settings.replacing(request_attempts=1)
    assert (changed.wait_hours, changed.request_attempts, settings.request_attempts) == (3, 1, 4)
    with pytest.raises(ValidationError, match="frozen"):
        settings.wait_hours = 1
    with pytest.raises(ValidationError, match="wait_huors"):
        settings.replacing(wait_huors=1)


def test_settings_pass_whole_to_a_child_process(tmp_path):
    settings = Settings(home=tmp_path, price_centre=True, session_close=time(18, 50), alert_email="desk@example.org")
    assert Settings.from_environment(settings.as_environment()) == settings

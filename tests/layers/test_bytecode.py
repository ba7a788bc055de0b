"""A build without Lambda's Python works, and says what that costs."""

from layers import build


def test_missing_python_is_reported_where_sam_shows_it(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(build, "find_python", lambda: None)
    build.compile_bytecode(tmp_path, "/var/task")
    assert "uv python install 3.13" in capsys.readouterr().out

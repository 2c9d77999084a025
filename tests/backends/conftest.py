import pytest

from lureosc.backends import config


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """An empty project folder, in which no one's own configuration is seen."""
    folder = tmp_path / "project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("LUREOSC_BACKEND", raising=False)
    monkeypatch.setattr("platformdirs.user_config_dir", lambda *_, **__: str(tmp_path / "user"))
    config.user_file().parent.mkdir()
    return folder

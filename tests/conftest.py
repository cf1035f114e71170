"""What all tests share, and the closing count."""
import pytest

from project import SHARED


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the independent test data is not here; set TAKT_SHARED to its directory")
    return SHARED


@pytest.fixture
def system(tmp_path):
    """Writes a takt file and gives its path."""
    def write(text, name="system.conf"):
        path = tmp_path / name
        path.write_text(text)
        return path
    return write


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if not reporter:
        return

    def count(*outcomes):
        return sum(len(reporter.stats.get(outcome, [])) for outcome in outcomes)

    skipped = f", {count('skipped')} skipped" if count("skipped") else ""
    print(f"{count('passed')} passed, {count('failed', 'error')} failed{skipped}")

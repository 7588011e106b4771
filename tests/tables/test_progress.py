import io
import threading

from rnlib.tables import progress


def test_the_clock_names_the_task_while_it_runs(monkeypatch):
    shown = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "solving [00:" in text:
                shown.set()

    monkeypatch.setattr("sys.stderr", Terminal())
    monkeypatch.setattr(progress, "DELAY", 0)
    with progress.clock(lambda: "solving"):
        assert shown.wait(60)

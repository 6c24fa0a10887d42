"""Errors, warnings, progress, Ctrl-C, threads and notebooks."""

import _thread
import html
import multiprocessing
import signal
import sys
import threading
from pathlib import Path

import cellfit
import pytest
from cellfit import _native
from conftest import DEMO, TOP

MANIFEST = TOP / "fits/demo/cell.toml"
DRIVE = DEMO / "drive_cycle.csv"


def test_errors_have_the_librarys_messages_and_pythons_kinds(tables):
    with pytest.raises(OSError, match="absent.csv: cannot read"):
        cellfit.read("absent.csv")
    with pytest.raises(ValueError, match="fraction from 0 to 1"):
        tables.simulate(DRIVE, soc=80)
    with pytest.raises(cellfit.OptionError, match="there is no option `socs`"):
        tables.simulate(DRIVE, socs=1)
    with pytest.raises(cellfit.OptionError, match="option `sign`: .*charge-positive"):
        tables.simulate(DRIVE, soc=1, sign="up")
    with pytest.raises(cellfit.OptionError, match="`soc`"):
        tables.simulate(DRIVE, soc=float("nan"))
    with pytest.raises(TypeError, match="is a float"):
        tables.simulate(1.0)
    with pytest.raises(cellfit.InputError, match="no (file|record|data)"):
        tables.validate([])


def test_a_failed_job_still_issues_its_warnings():
    Path("notes.txt").write_text("no numbers here")
    warned = pytest.warns(cellfit.CellfitWarning, match="notes.txt is left out")
    with warned, pytest.raises(cellfit.InputError, match="no spectrum"):
        cellfit.eis("notes.txt")


def test_an_input_is_spared_after_the_working_folder_changes(tables, monkeypatch):
    Path("errors.csv").write_bytes(DRIVE.read_bytes())
    result, home = tables.validate("errors.csv"), Path.cwd()
    monkeypatch.chdir("..")
    with pytest.raises(cellfit.Error, match="is an input"):
        result.write(home)
    assert (home / "errors.csv").read_bytes() == DRIVE.read_bytes()


def test_a_panic_is_an_exception(tables):
    with pytest.raises(cellfit.InternalError, match="on purpose"):
        _native._panic()
    assert len(tables.simulate(DRIVE)) > 1000


def test_other_threads_run_during_a_fit_and_ctrl_c_stops_it():
    # A shell starts its background jobs with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    started, seen = threading.Event(), []

    def progress(stage, done, steps):
        seen.append((stage, done, steps))
        started.set()

    def interrupt():
        if started.wait(60):
            _thread.interrupt_main()

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        cellfit.fit(MANIFEST, progress=progress)
    assert seen[0][0] and "Validating" not in {stage for stage, _, _ in seen}


def test_progress_is_one_line_that_is_cleared(capsys, monkeypatch):
    def job(options, progress):
        progress("Fitting", 1, 20)
        raise cellfit.InputError("the end")

    monkeypatch.setattr(_native, "fit", lambda manifest, *rest: job(*rest))
    with pytest.raises(cellfit.InputError):
        cellfit.fit(MANIFEST, progress=True)
    assert capsys.readouterr().err == "\rFitting: 1/20\r" + " " * 13 + "\r"


def rms_v(tables):
    return tables.validate([DRIVE, DEMO / "discharge_2C.csv"])["errors"]["rms_v"][0]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_process_can_work(tables):
    own = rms_v(tables)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(rms_v, [tables]).get(timeout=120) == own


def test_a_notebook_gets_the_report_in_a_frame(tables):
    result = tables.validate(DRIVE)
    shown = result._repr_html_()
    assert shown.startswith("<iframe") and shown.count("<") == 2
    assert html.unescape(shown.split('"')[1]) == result.report
    assert cellfit.inspect(DRIVE)._repr_html_() is None

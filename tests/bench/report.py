"""Time and memory of the report: python -m tests.bench.report [DATA_DIR_OF_THE_DEMO [BASELINE]]

BASELINE is the `ldwbox` command of an earlier release, which is measured on the same tests. The demo's
data must then be that release's own.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pypdf
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from appliance.cli.options import stored_test
from appliance.report import plot_svg, typeset
from appliance.report.histories import drive_of, plotted_kinds
from appliance.report.subject import Subject
from appliance.report.views import plot_of
from appliance.storage.stored import recording_file, run_file

MANY_RUNS = 400
LDWBOX = [sys.executable, "-m", "appliance"]
# A process's peak memory starts at its parent's, so a small one stands between.
MEASURE = """
import resource, subprocess, sys, time
start_s = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start_s, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""


def command(label, ldwbox, data, out):
    arguments = [sys.executable, "-c", MEASURE, *ldwbox, "report", "--data", data, "--out", out]
    # With this checkout on its path, an earlier release would run today's code.
    environment = {
        name: text for name, text in os.environ.items() if name != "PYTHONPATH" or ldwbox is LDWBOX
    }
    wall_s, cpu_s, peak_mb = map(float, subprocess.check_output(arguments, env=environment).split())
    pages = f"{len(pypdf.PdfReader(out).pages)} pages, " if out.suffix == ".pdf" else ""
    print(
        f"  {label}: {pages}{cpu_s:.1f} s of CPU ({wall_s:.1f} s in all), peak {peak_mb:.0f} MB, "
        f"file {out.stat().st_size / 1e6:.1f} MB",
        flush=True,
    )
    return cpu_s


def formats(label, ldwbox, data, folder):
    print(label)
    pdf_s, docx_s = (
        command(kind.upper(), ldwbox, data, folder / f"report.{kind}") for kind in ("pdf", "docx")
    )
    print(f"  The DOCX takes {docx_s / pdf_s:.2f} times the PDF's CPU")


def copied(stored, root, runs):
    """A data folder with the test's runs over and over, in the format of the release that stored them."""
    folder = root / "tests" / stored.test.id
    shutil.copytree(stored.folder, folder, ignore=shutil.ignore_patterns("runs"))
    (folder / "runs").mkdir()
    for number in range(1, runs + 1):
        original = stored.recording_path(stored.runs[(number - 1) % len(stored.runs)]).absolute()
        record = json.loads(original.with_suffix(".json").read_bytes()) | {"number": number}
        (folder / run_file(number)).write_text(json.dumps(record))
        (folder / recording_file(number)).symlink_to(original)
    return root


def with_matplotlib(plot, pages):
    """The same panels, with fixed margins and no legend, which is matplotlib at its quickest."""
    figure = Figure(figsize=(7, plot_svg.HEIGHT / 72))
    figure.subplots_adjust(0.09, 0.06, 0.82, 0.95, hspace=0.2)
    *charts, above = figure.subplots(6)
    figure.suptitle(f"{plot.title}\n{plot.result.text}", fontsize=9)
    for axes, panel in zip(charts, plot.panels, strict=True):
        low, high = plot_svg.y_range(panel)
        axes.plot(panel.time_s, panel.values, linewidth=0.8)
        for one in panel.envelopes:
            bounds = (low if one.low is None else one.low, high if one.high is None else one.high)
            axes.fill_between([one.from_s, one.to_s], *bounds, alpha=0.4, edgecolor="black")
        for value in (*panel.references, *panel.limits):
            axes.axhline(value, color="black", linestyle="--" if value in panel.references else "-")
        for mark in panel.marks:
            axes.plot(mark.at_s, mark.value, "go" if mark.good else "r*")
        axes.text(1.01, 0.4, "\n".join(line.text for line in panel.readout), transform=axes.transAxes)
        axes.set(xlim=plot.span_s, ylim=(low, high), ylabel="\n".join(panel.label))
        axes.tick_params(labelbottom=axes is charts[-1])
        axes.grid()
    above.plot(*plot.overhead.path)
    for corners in filter(None, (*plot.overhead.outlines, plot.overhead.at_alert)):
        above.fill(*corners)
    above.grid()
    figure.text(1, 0, plot.fix.text, horizontalalignment="right")
    pages.savefig(figure)


def plots(stored, folder):
    subject = Subject(stored, folder)
    runs = [run for run in stored.runs if run.judgement.result != "invalid"][:8]
    drive_of(stored, runs[0])
    start_s = time.process_time()
    drives = [(run, drive_of(stored, run)) for run in runs]
    print(f"Reading and filtering: {(time.process_time() - start_s) / len(runs) * 1000:.0f} ms of CPU a run")
    shown = [plot_of(drive, kind) for run, drive in drives for kind in plotted_kinds(subject, run)]

    def ours(some):
        figures = [subject.drawn(plot_svg.draw(plot), "") for plot in some]
        list(typeset.set_figures(figures, folder))

    def theirs(some):
        with PdfPages(io.BytesIO()) as pages:
            for plot in some:
                with_matplotlib(plot, pages)

    each_s = []
    for draw in (ours, theirs):
        draw(shown[:1])
        start_s = time.process_time()
        draw(shown)
        each_s.append((time.process_time() - start_s) / len(shown))
    print(
        f"A plot page to PDF: {each_s[0] * 1000:.0f} ms of CPU, matplotlib {each_s[1] * 1000:.0f} ms: "
        f"{each_s[1] / each_s[0]:.1f} times as fast"
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data = Path(sys.argv[1]) if len(sys.argv) > 1 else folder / "demo"
        if len(sys.argv) == 1:
            subprocess.run([*LDWBOX, "demo", "--headless", "--data", data], check=True, capture_output=True)
        stored = stored_test(data, None)
        print(f"{len(stored.runs)} runs, {len(stored.setup.alerts)} kinds of alert, {os.cpu_count()} cores")
        many = copied(stored, folder / "many", MANY_RUNS)
        formats(f"{len(stored.runs)} runs", LDWBOX, data, folder)
        formats(f"{MANY_RUNS} runs", LDWBOX, many, folder)
        if baseline := sys.argv[2:3]:
            formats(f"Baseline, {len(stored.runs)} runs", baseline, data, folder)
            command(f"PDF of {MANY_RUNS} runs", baseline, many, folder / "report.pdf")
        plots(stored, folder)


if __name__ == "__main__":
    main()

"""Time and memory of the report: python -m tests.bench.report [DATA_DIR_OF_THE_DEMO]"""

import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pypdf
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from msgspec import structs

from appliance.cli.options import stored_test
from appliance.report import pdf, plot_svg
from appliance.report.histories import drive_of, plotted_kinds
from appliance.report.plot import plot_of
from appliance.report.subject import Subject
from appliance.storage.store import Store
from tests.appliance.report import samples

LDWBOX = [sys.executable, "-m", "appliance"]
# A process's peak memory starts at its parent's, so a small one stands between.
MEASURE = """
import resource, subprocess, sys, time
start_s = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start_s, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""


def command(label, data, out):
    arguments = [sys.executable, "-c", MEASURE, *LDWBOX, "report", "--data", data, "--out", out]
    wall_s, cpu_s, peak_mb = map(float, subprocess.check_output(arguments).split())
    pages = f"{len(pypdf.PdfReader(out).pages)} pages, " if out.suffix == ".pdf" else ""
    print(
        f"{label}: {pages}{wall_s:.1f} s ({cpu_s:.1f} s of CPU), peak {peak_mb:.0f} MB, "
        f"file {out.stat().st_size / 1e6:.1f} MB"
    )
    return cpu_s, peak_mb


def copied(stored, root, times, photographs=False):
    """A data folder with each of the test's runs so many times over."""
    with Store(root) as store:
        copy = store.create(stored.test.procedure, stored.setup, simulated=True)
        for number, run in enumerate(stored.runs * times, start=1):
            twin = structs.replace(run, number=number)
            copy = store.save_run(copy.test.id, twin)
            copy.recording_path(twin).symlink_to(stored.recording_path(run).absolute())
        if photographs:
            full = samples.filled(copy, photos=12, long_side=2000).test
            store.save_test(copy.test.id, details=full.details, attachments=full.attachments)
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
        for first in range(0, len(figures), pdf.BATCH):
            pdf.set_figures(figures[first : first + pdf.BATCH], folder, "pdf")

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
        once = command("PDF", data, folder / "report.pdf")
        command("DOCX", data, folder / "report.docx")
        command("PDF with 13 pictures", copied(stored, folder / "filled", 1, True), folder / "filled.pdf")
        tenfold = command("PDF of ten times the runs", copied(stored, folder / "ten", 10), folder / "ten.pdf")
        print(f"Ten times the runs: CPU x {tenfold[0] / once[0]:.1f}, memory x {tenfold[1] / once[1]:.1f}")
        plots(stored, folder)


if __name__ == "__main__":
    main()

"""A test as it stands at one instant, and where its files lie in its folder."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from msgspec import structs

from appliance.errors import InputError
from appliance.judge.history import History, history
from appliance.judge.recording import Recording
from appliance.judge.results import Judgement
from appliance.judge.run import judge, unjudged
from appliance.judge.scoring import Row, Summary, score
from appliance.names import Departure, Marking
from appliance.procedure.model import Attestation, Procedure
from appliance.setup.model import Setup
from appliance.storage.files import NewerFormatError, read_record, sha256
from appliance.storage.line_checks import Standing, held, held_to, same_geometry, standing
from appliance.storage.mcap_file import read_recording
from appliance.storage.open_points import open_points
from appliance.storage.other_rig import SideBySide, side_by_side
from appliance.storage.records import VERSION, Change, LineCheck, Run, Test

TEST_FILE = "test.json"


def setup_file(setup_id: str) -> str:
    return f"setups/{setup_id}.json"


def run_file(number: int) -> str:
    return f"runs/{number:04d}.json"


def recording_file(number: int) -> str:
    return f"runs/{number:04d}.mcap"


def attachment_file(name: str) -> str:
    return f"files/{name}"


def numbers_in(folder: Path, suffix: str) -> set[int]:
    """Run numbers for which a test's folder has a file with this suffix."""
    try:
        names = os.listdir(folder / "runs")  # noqa: PTH208 - each start lists every test, and paths are slow
    except OSError:
        return set()
    stems = (name.removesuffix(suffix) for name in names if name.endswith(suffix))
    return {int(stem) for stem in stems if stem.isdecimal()}


def has_unlogged_runs(folder: Path) -> bool:
    return bool(numbers_in(folder, ".mcap") - numbers_in(folder, ".json"))


@dataclass(frozen=True)
class StoredTest:
    """Never changes, so any thread may read it, and it can be pickled to another process."""

    folder: Path
    test: Test
    runs: tuple[Run, ...] = ()
    setups: dict[str, Setup] = field(default_factory=dict)

    @property
    def setup(self) -> Setup:
        return self.setups[self.test.setup_id]

    @property
    def saves(self) -> int:
        """Rises with every change to the test or its runs."""
        return self.test.revision + sum(run.revision for run in self.runs)

    def run(self, number: int) -> Run:
        if number not in self._by_number:
            raise InputError(f"test {self.test.id} has no run {number}")
        return self._by_number[number]

    @cached_property
    def _by_number(self) -> dict[int, Run]:
        return {run.number: run for run in self.runs}

    def recording_path(self, run: Run) -> Path:
        return self.folder / recording_file(run.number)

    def recording(self, run: Run) -> Recording:
        return read_recording(self.recording_path(run))

    def history(self, run: Run) -> History | None:
        """None when the recording is unreadable or has no positions."""
        try:
            recording = self.recording(run)
        except InputError:
            return None
        return history(recording, self.setups[run.setup_id], self.test.procedure, run.judgement)

    def judge_again(
        self, run: Run, setup: Setup | None = None, procedure: Procedure | None = None
    ) -> Judgement:
        """Judge the raw data afresh, by default with what the run was judged by. Nothing is stored."""
        path = self.recording_path(run)
        if not path.is_file() or sha256(path) != run.sha256:
            raise InputError(
                f"{path} is missing or has changed since it was recorded: restore it from an export"
            )
        setup, procedure = setup or self.setups[run.setup_id], procedure or self.test.procedure
        fresh = structs.replace(run, judgement=judge_file(path, setup, procedure, run))
        return held(fresh, self.standing(fresh, setup, procedure), procedure).judgement

    def standing(self, run: Run, setup: Setup | None = None, procedure: Procedure | None = None) -> Standing:
        """What the line check before a run says of it, by default under what the run was judged by."""
        test = structs.replace(self.test, procedure=procedure) if procedure else self.test
        return self._standing(held_to(test, run), setup or self.setups[run.setup_id], test.procedure)

    def _standing(self, check: LineCheck | None, setup: Setup, procedure: Procedure) -> Standing:
        if check is None:
            return Standing("missing")
        return standing(check, self.setups[check.setup_id], setup, procedure)

    def changes(self) -> list[Change]:
        """The whole audit trail in order."""
        trail = [*self.test.changes, *(change for run in self.runs for change in run.changes)]
        return sorted(trail, key=lambda change: change.number)

    def line_check(self, marking: str | None, departure: str | None) -> LineCheck | None:
        """A series' latest line check, if it was made with the tire position and edge now in force, or
        failed and still does with them."""
        for check in reversed(self.test.line_checks):
            if (check.marking, check.departure) == (marking, departure):
                if same_geometry(check, self.setups[check.setup_id], self.setup):
                    return check
                found = self._standing(check, self.setup, self.test.procedure)
                return (
                    structs.replace(check, distance_m=found.distance_m) if found.state == "failed" else None
                )
        return None

    @cached_property
    def summary(self) -> Summary:
        rows = [
            row_of(
                run.number,
                run.marking,
                run.departure,
                run.judgement,
                "; ".join(filter(None, [run.marks.void, run.notes])),
            )
            for run in self.runs
        ]
        scored = score(self.test.procedure, rows, self.test.cells, self.test.attested)
        return structs.replace(
            scored,
            test=self.test.id,
            vehicle=self.setup.vehicle.name,
            simulated=self.test.simulated,
            warnings=tuple(self._warnings()),
            open_points=open_points(self, scored),
        )

    def side_by_side(self) -> SideBySide | None:
        """With the other rig's log that is kept with the test, if one is."""
        return side_by_side(self.summary, self.test.other_rig) if self.test.other_rig else None

    def attestations(self) -> tuple[Attestation, ...]:
        return self.test.procedure.attestations(any(setup.steering for setup in self.setups.values()))

    def unattested(self) -> list[str]:
        """The conditions that the box cannot measure and nobody has vouched for."""
        return [item.text for item in self.attestations() if item.code not in self.test.attested]

    def _warnings(self) -> list[str]:
        driven = [
            (f"{run.marking} {run.departure}", self.standing(run).state)
            for run in self.runs
            if "gate" in run.judgement.events and not run.marks.void
        ]

        def series(wanted: str) -> str:
            return ", ".join(dict.fromkeys(name for name, state in driven if state == wanted))

        warnings = {
            "no line check": series("missing"),
            "the line check failed": series("failed"),
            "not measured and not attested": "; ".join(self.unattested()),
        }
        return [f"{what}: {which}" for what, which in warnings.items() if which]

    def files(self) -> list[str]:
        """Every file of the test, relative to its folder, each after those that it refers to."""
        return [
            *map(setup_file, self.setups),
            *dict.fromkeys(attachment_file(attachment.file) for attachment in self.test.attachments),
            *(name(run.number) for run in self.runs for name in (recording_file, run_file)),
            TEST_FILE,
        ]


def judge_file(path: Path, setup: Setup, procedure: Procedure, run: Run) -> Judgement:
    try:
        recording = read_recording(path)
    except NewerFormatError:
        raise
    except InputError:
        return unjudged("data_gap", "the recording was interrupted", run.marks)
    return judge(recording, setup, procedure, run.marks)


def row_of(
    number: int, marking: Marking | None, departure: Departure | None, judgement: Judgement, notes: str = ""
) -> Row:
    return Row(
        run=number,
        marking=marking,
        departure=departure,
        result=judgement.result,
        reasons=judgement.reasons,
        warnings=judgement.warnings,
        notes=notes,
        distance_m=judgement.distance_m,
        alerts=judgement.alerts,
        decided_by=judgement.decided_by,
        lateral_velocity_mps=judgement.lateral_velocity_mps,
        marginal=judgement.marginal,
        gps_s=judgement.events.get("gate"),
        advice=judgement.advice,
        checks=judgement.checks,
        rt_range=judgement.rt_range,
        speed_mps=judgement.test_speed_mps,
        intervention=judgement.intervention,
    ).with_keeping(judgement.keeping)


def setups_named(test: Test, runs: tuple[Run, ...]) -> list[str]:
    named = [test.setup_id, *(check.setup_id for check in test.line_checks), *(run.setup_id for run in runs)]
    return list(dict.fromkeys(named))


def read_folder(folder: Path) -> StoredTest:
    """Read a test's folder by itself, as in a bundle. Any damage is an InputError that names the file."""
    test = read_record(folder / TEST_FILE, Test, VERSION)
    runs = []
    for number in sorted(numbers_in(folder, ".json")):
        runs.append(read_record(folder / run_file(number), Run, VERSION))
        if runs[-1].number != number:
            raise InputError(
                f"{folder / run_file(number)} holds run {runs[-1].number}: restore it from a copy"
            )
    named = setups_named(test, tuple(runs))
    setups = {name: read_record(folder / setup_file(name), Setup, VERSION) for name in named}
    return StoredTest(folder, test, tuple(runs), setups)

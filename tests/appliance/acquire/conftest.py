import pytest

from tests.harness import Bench


class FaultBench(Bench):
    def run_with(self, fault=None, after_gate_s=1.0, mend=None, lasting_s=0.0):
        """Drive one run, with a fault that starts some time after the gate."""
        before = len(self.stored.runs)
        self.start(self.script())
        self.until(lambda: self.station.phase == "run")
        self.step(after_gate_s)
        if fault:
            fault()
        self.step(lasting_s)
        if mend:
            mend()
        self.finish()
        [run] = self.stored.runs[before:]
        if run.judgement.result != "invalid":
            assert run.judgement.distance_m == pytest.approx(
                self.demo.truths[-1].alerts["audible"][1], abs=0.005
            )
        return run.judgement

    def said(self, text):
        status = self.status()
        return any(text in item.text for item in (*status.notices, *status.problems))

    def recovers(self):
        return self.run_with().result == "pass" and self.status().ready


@pytest.fixture
def bench(tmp_path):
    with FaultBench(tmp_path) as bench:
        yield bench

"""Run logs as reports print them and spreadsheets save them, scored afresh from their distances."""

from appliance.runlog.score import score_log

__all__ = ["score_log"]

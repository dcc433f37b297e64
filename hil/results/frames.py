"""A run's measurements and claims as pandas frames."""

import pandas as pd

from hil.results.run import Run
from hil.results.tables import CLAIM_COLUMNS, TEXT_COLUMNS, claim_table, measurement_columns


def measurement_frame(run: Run) -> pd.DataFrame:
    """The rows of measurements.csv. Text columns are categorical."""
    frame = pd.DataFrame(measurement_columns(run, [(test, test.points) for test in run.tests.values()]))
    return frame.astype(dict.fromkeys(TEXT_COLUMNS, "category"))


def claim_frame(run: Run) -> pd.DataFrame:
    return pd.DataFrame(claim_table(run), columns=CLAIM_COLUMNS, dtype=object)

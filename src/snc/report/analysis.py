"""The files that go with a model, the same from the command and from the workflow."""

from pathlib import Path

from snc.files.atomic import write_text
from snc.files.results import write_csv, write_netcdf
from snc.model.surrogate import Surrogate
from snc.report.page import report_page
from snc.statistics.indices import statistics
from snc.statistics.summary import summary
from snc.statistics.tables import ranking

ANALYSIS = ("statistics.nc", "indices.csv", "report.html")


def write_analysis(surrogate: Surrogate, folder: Path) -> str:
    """Write the ANALYSIS files, and return the summary."""
    found = statistics(surrogate)
    write_netcdf(found, folder / "statistics.nc")
    write_csv(ranking(found), folder / "indices.csv")
    write_text(folder / "report.html", report_page(surrogate, found))
    return summary(surrogate, ranking(found))

"""Tables, figures and the HTML page."""

from fleetmix_sppy.report.folder import write_report

__all__ = ["write_report"]

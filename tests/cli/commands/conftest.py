from tests.report.conftest import start_run

__all__ = ["start_run"]

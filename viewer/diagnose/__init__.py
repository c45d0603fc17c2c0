"""Says why a normal map looks wrong, and repairs it. Returns data; prints nothing."""

from viewer.diagnose.batch import check
from viewer.diagnose.findings import Finding, Report
from viewer.diagnose.inspection import check_scene
from viewer.diagnose.repair.choices import REPAIRABLE
from viewer.diagnose.repair.convert import Conversion, convert
from viewer.diagnose.repair.files import Fixed, fix
from viewer.diagnose.repair.repair import Repair, repair_scene

__all__ = [
    "REPAIRABLE",
    "Conversion",
    "Finding",
    "Fixed",
    "Repair",
    "Report",
    "check",
    "check_scene",
    "convert",
    "fix",
    "repair_scene",
]

"""Says why a normal map looks wrong, and repairs it. Returns data; prints nothing."""

from viewer.diagnose.batch import check
from viewer.diagnose.findings import Finding, Report
from viewer.diagnose.inspection import check_scene
from viewer.diagnose.repair.repair import Repair, repair_scene

__all__ = ["Finding", "Repair", "Report", "check", "check_scene", "repair_scene"]

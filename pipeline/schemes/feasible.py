"""Which built-in schemes can run on what a BS knows, in TDD and in FDD."""

from pipeline.errors import InputError
from pipeline.schemes.table import SCHEMES
from pipeline.settings import System


def refusal(name: str, system: System) -> str | None:
    """Why a scheme cannot run with this feedback, and what can. None for any scheme that can."""
    feedback = system.feedback
    needs = SCHEMES[name].needs if name in SCHEMES else None
    if needs == "reports" and not feedback.fdd:
        return (
            f"{name} forwards what users report of other cells, but with feedback.kind=none they "
            "report nothing: use mu_pricing, or set feedback.kind=type2 and feedback.neighbours=3."
        )
    if not feedback.fdd:
        return None
    if needs in ("reports", "channels") and not feedback.neighbours:
        return (
            f"{name} needs the users' reports of other cells, but feedback.neighbours is 0: use "
            "mu_rzf, or set feedback.neighbours=3."
        )
    if needs == "pilots":
        return (
            f"{name} needs the pilots of other cells' users, but with feedback.kind="
            f"{feedback.kind} nobody sounds: use mu_rzf, or mu_local with "
            "feedback.uplink_covariance=true."
        )
    if needs == "directions" and not feedback.uplink_covariance:
        return (
            f"{name} needs the directions of other cells' users, which feedback.kind="
            f"{feedback.kind} does not give: use mu_rzf, or set feedback.uplink_covariance=true."
        )
    return None


def check_feasible(name: str, system: System) -> None:
    """Refuse a scheme that needs what this feedback, or none, cannot give."""
    if message := refusal(name, system):
        raise InputError(message)

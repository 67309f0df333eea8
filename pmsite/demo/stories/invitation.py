"""A new analyst has been invited, and has yet to choose a password."""

from typing import TYPE_CHECKING

from accounts.actors import Role
from accounts.services.invitations import invite
from pmsite.demo.firm import Firm

if TYPE_CHECKING:
    from pmsite.demo.install import Staff


def after_closes(firm: Firm, staff: "Staff") -> None:
    invite(staff.administrator.actor, "newcomer", Role.ANALYST, "Quinn Mockup")

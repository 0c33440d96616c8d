"""What a mechanism decides, and what everyone gets from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from retenda_protocol.documents import Json
from retenda_simulate.distributions import Floats
from retenda_simulate.economy import Economy, Numbers, total


@dataclass(frozen=True, eq=False)
class Outcome:
    """A mechanism's result. `erased`, `paid` and `payoffs` have a row a run, a column a seat."""

    economy: Economy
    erased: Numbers
    paid: Floats
    """What each subscriber is paid, in the currency."""
    details: dict[str, Numbers] = field(default_factory=dict)
    """Measures that only this mechanism has, one value a run."""
    rounds: Sequence[Json] = ()
    """For a single run of IIQ: its rounds, as the REST API gives them."""
    amounts_nanos: Numbers | None = None
    """For a single run of IIQ: `paid`, exactly."""

    @cached_property
    def erased_in_all(self) -> Numbers:
        return total(self.erased)

    @cached_property
    def payoffs(self) -> Floats:
        """W_i = P_i(x_i) + payment − θ_i·A(Σx)."""
        economy = self.economy
        payoffs = economy.privacy(self.erased)
        payoffs += self.paid
        payoffs -= economy.theta * economy.loss(self.erased_in_all)
        return payoffs

    @cached_property
    def operator_payoff(self) -> Floats:
        """C(0) − C(y) − payments."""
        payoff: Floats = self.economy.saving(self.erased_in_all) - total(self.paid)
        return payoff

    @cached_property
    def operator_gain(self) -> Floats:
        """What the units bought save, less what is paid for them."""
        economy = self.economy
        saving = economy.cost(economy.roster_units) - economy.cost(self.erased_in_all)
        gain: Floats = saving - total(self.paid)
        return gain

    @cached_property
    def subscribers_gain(self) -> Floats:
        """How much better off the subscribers are, in all, than with everything erased."""
        untraded = Outcome(self.economy, self.economy.units, np.zeros_like(self.paid))
        return total(self.payoffs - untraded.payoffs)

    @cached_property
    def welfare(self) -> Floats:
        return self.economy.welfare(self.erased)

    @property
    def fill(self) -> Floats:
        """How much the operator keeps of the roster's units that it would take for free."""
        economy = self.economy
        wanted = economy.roster_units - economy.wanted_erased(np.zeros(1))
        retained = economy.roster_units - self.erased_in_all
        return np.where(retained < wanted, retained / np.where(wanted > 0, wanted, 1), 1.0)

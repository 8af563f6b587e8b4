"""One of the local searches that run side by side."""

from algorithms.auto.layout import TOLERANCE
from algorithms.auto.starts import renamed
from algorithms.auto.walker import Candidate, Landscape, Point, Walker
from algorithms.auto.work import Left
from algorithms.run import Run

# The warm-up cools between these heats, where a link as bad as the best plan's worst costs 1.
_HOT, _COLD = 0.5, 0.1
# Afterwards a link costs `step` for being above the target, and 1 for each typical link's airtime.
# Lanes take turns: the first setting is better on large meshes, the second on tight ones.
_BREAKOUTS = ({"step": 1.0, "heat": 0.15, "focus": 0.9}, {"step": 2.0, "heat": 0.3, "focus": 0.6})
# On large meshes each new best plan takes long to note, so the target is this share below it.
_STRIDE, _MANY_LINKS = 0.003, 1000
# Moves for each link without a gain, after which a lane starts afresh.
_PATIENCE = 2000


class Lane:
    """Anneals briefly, then breaks out of one worst neighbourhood after another.

    Lane 0 takes over any better plan that turns up. The others start afresh when they stall.
    """

    def __init__(self, land: Landscape, run: Run, number: int, start: Point, warm_up: int) -> None:
        self.land, self.rules, self.leads = land, land.rules, number == 0
        self.walker = Walker(land, run, number)
        self._start, self._warm_up = start, warm_up
        self._breakout = _BREAKOUTS[number % 2]
        self._age = self._improved_at = 0
        self._go_to(start)

    def advance(self, moves: int, best: Candidate, left: Left) -> Candidate | None:
        """Search on. Returns this lane's best plan if that has improved."""
        walker = self.walker
        self._choose_ground(best)
        for done in range(0, moves, self.land.stretch):
            stretch = min(self.land.stretch, moves - done)
            while stretch and left() > 0:
                some = min(stretch, self._aim())
                walker.walk(some)
                self._age, stretch = self._age + some, stretch - some
        if not walker.dials["found"]:
            return None
        walker.set(found=0)
        self._improved_at, point = self._age, walker.best()
        if self.rules.price and not self.leads and not self._capped:
            point = self.land.point(renamed(self.rules, point.assignment))
        return self.land.judge(point)

    @property
    def _capped(self) -> bool:
        return self.rules.cap < self.rules.tuned_radios

    def _choose_ground(self, best: Candidate) -> None:
        walker, rules = self.walker, self.rules
        patience = max(_PATIENCE * len(walker.state.movable), self._improved_at)
        if self.leads and rules.price:
            # With a price, each round tries what some other number of retunes can buy.
            most = min(rules.cap, 2 * best.retunes + 4, int(best.score / rules.price))
            walker.set(cap=walker.rng.integers(min(most, best.retunes) * 2 // 3, most + 1))
            self._go_to(best.point)
        elif self.leads and best.score < walker.dials["best"] * (1 - TOLERANCE):
            self._go_to(best.point)
            self._warm_up = 0
        elif not self.leads and self._age - self._improved_at > patience:
            self._age = self._improved_at = 0
            walker.state.uses["weight"] = 1.0
            self._go_to(self._start)
        elif not rules.required.all():
            so_far = walker.dials["best"]
            self._go_to(walker.here())
            walker.set(best=so_far, found=0)

    def _go_to(self, point: Point) -> None:
        walker = self.walker
        walker.load_skeleton(point)
        walker.set(price=self.rules.price * self.leads)
        walker.walk(0)

    def _aim(self) -> int:
        """Set the cost for the lane's age. Returns for how many moves that holds."""
        walker, unit = self.walker, self.land.unit
        if self._age < self._warm_up:
            cooled = self._age / self._warm_up
            walker.aim(power=1 / walker.dials["best"], heat=_HOT * (_COLD / _HOT) ** cooled)
            return self._warm_up // 32 + 1
        if not walker.dials["weighing"]:
            counted = walker.dials["cap"] < self.rules.tuned_radios or walker.dials["price"] > 0
            walker.aim(**self._breakout, tighten=1, weighing=1, slope=1 / unit)
            large = len(self.land.amounts) > _MANY_LINKS
            walker.set(retune_cost=0.3 * counted, stride=_STRIDE * large)
        return self.land.stretch

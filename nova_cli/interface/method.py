"""A method as the runner sees it: one class that says what it needs, how it looks, and runs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, Self, TypeVar

from pydantic import BaseModel

from nova_cli.files.inputs import Inputs
from nova_cli.interface.context import Context
from nova_cli.interface.problem import Instance, Realizations, SomeProblem
from nova_cli.interface.results import RunSettings
from nova_cli.optim.result import Outcome
from nova_cli.usercode.reads import Read

Options = TypeVar("Options", bound=BaseModel)

# Okabe and Ito's colours, which colour-blind readers can tell apart, and three greys.
BLUE, SKY, GREEN = "#0072B2", "#56B4E9", "#009E73"
ORANGE, VERMILION, PURPLE = "#E69F00", "#D55E00", "#CC79A7"
BLACK, CHARCOAL, GREY = "#000000", "#333333", "#777777"


class Look(NamedTuple):
    """A method in figures. Within a family no two share a marker, so that greyscale works."""

    title: str
    colour: str
    marker: str
    dashes: Any  # a matplotlib line style


class Place(NamedTuple):
    """What a method may need to know of the sweep point that it is to run at."""

    swept: Mapping[str, Any]  # the sweep's values there, by dotted key
    settings: Mapping[str, Any]  # the scenario's other values, likewise
    instances: Realizations[Any]

    @property
    def realizations(self) -> int:
        """Their number."""
        return self.instances.count

    def problem(self, realization: int) -> Any:
        """The problem that the method is given."""
        return self.instances.instance(realization).known


class Method(ABC, Generic[SomeProblem, Options]):
    """A way to solve a family's problems. It has no state, and travels to workers by pickle."""

    name: str
    summary: str
    options: type[Options]
    look: Look | None = None  # without one, it gets its label and a spare style
    variant_looks: Mapping[str, Look] = MappingProxyType({})  # by the bundled scenarios' labels
    aim: Any = None  # the objective that a baseline pursues, whatever the scenario's
    shares_work = False  # through `Context.shared`, so that these methods run together
    revision = 1  # raise it with any change that moves the numbers: stored trials then run again
    uses_starts = False
    gives_bound = False  # instead of a point
    certifies_optimum = False  # of the problem that it is given
    distributed = False
    slow_to_compile = False
    shortfall_advice = ""  # why it may have ended far below another method, and what to do

    @abstractmethod
    def run(self, problem: SomeProblem, context: Context, options: Options) -> Outcome:
        """Solve a problem that `check` has accepted. This call is what `seconds` times."""

    def code_version(self, problem: SomeProblem, options: Options) -> str:
        """A text that changes whenever the same options could give other numbers for `problem`."""
        return f"{self.name} {self.revision}"

    def with_inputs(
        self, problem: SomeProblem, options: Options, place: Place, inputs: Inputs
    ) -> Self:
        """The method with any files that it reads, for a point whose first problem this is."""
        return self

    def for_realization(self, realization: int) -> Self:
        """The method with only the data that one realisation needs, to be sent to a worker."""
        return self

    def described_options(self, options: Options) -> dict[str, Any]:
        """The options as manifest.json holds them, with every default filled in."""
        return options.model_dump(mode="json")

    def files_read(self, options: Options) -> list[Read]:
        """After `run`, the files that its numbers turn out to depend on; each is named once."""
        return []

    def check(self, problem: SomeProblem, options: Options) -> None:
        """Raise a KeyedError at an option that cannot be honoured for such a problem."""

    def prepare(self, problem: SomeProblem, options: Options) -> None:
        """Import what `run` will need, before the clock starts."""

    def pose(self, instance: Instance[SomeProblem], options: Options) -> Instance[SomeProblem]:
        """The instance in the form that `run` wants. The time that this takes counts."""
        return instance

    def brief_options(self) -> Options:
        """Options for a short run that calls the kernels which the default options need."""
        return self.options()

    def may_fall_short(self, run: RunSettings, point: int, position: int, status: str) -> bool:
        """Whether a stored trial with that status is expected to be far worse than the best.

        If not, the summary warns of one that is. `position` is its place among the run's methods.
        """
        return True


def by_name(*methods: Method[Any, Any]) -> dict[str, Method[Any, Any]]:
    """A family's table of methods."""
    return {method.name: method for method in methods}

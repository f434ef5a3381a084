"""The problem file's schema. Docstrings and descriptions here are what an editor shows."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from budgetsolve.config.values import (
    Amount,
    Centre,
    Count,
    Departure,
    Distance,
    Ends,
    Entry,
    Expression,
    Files,
    Interval,
    Label,
    Maximum,
    Measures,
    Moment,
    Name,
    NodeCount,
    NodeCounts,
    Number,
    Pair,
    Place,
    Point,
    Positive,
    Radius,
    Spacings,
    Text,
    Width,
)

AXES = (("x",), ("x", "y"), ("x", "y", "z"), ("lon", "lat"))

# Where a key takes a mapping or something simpler, only the form that was written is tried, so
# that a mistake gets one message. Pydantic puts these tags in an error's location.
MAPPING, SIMPLE = "(a mapping)", "(a simple value)"
_BY_FORM = Discriminator(lambda value: MAPPING if isinstance(value, dict | BaseModel) else SIMPLE)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    # Keys of which exactly one must be given.
    one_of: ClassVar[tuple[str, ...]] = ()

    def _has(self, key: str) -> bool:
        return getattr(self, key) is not None and getattr(self, key) is not False

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_keys(cls, given: Any) -> Any:
        """A known key with no value counts as left out, as after its items are commented away."""
        if not isinstance(given, dict):
            return {} if given is None else given
        optional = cls.model_fields.keys() - {"boundary"}
        return {k: v for k, v in given.items() if v is not None or k not in optional}

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        given = [key for key in self.one_of if self._has(key)]
        if len(given) > 1:
            raise ValueError(f"give `{given[0]}` or `{given[1]}`, not both")
        if self.one_of and not given:
            raise ValueError(f"give one of {', '.join(self.one_of)}")
        return self


class Axes(Section):
    @model_validator(mode="after")
    def _has_known_axes(self) -> Self:
        if tuple(axis for axis, pair in self if pair is not None) not in AXES:
            raise ValueError("give `x`; `x` and `y`; `x`, `y` and `z`; or `lon` and `lat`")
        return self


class Ranges(Axes):
    """The two ends along each axis: x; x and y; x, y and z; or lon and lat, in degrees."""

    x: Interval | None = None
    y: Interval | None = None
    z: Interval | None = None
    lon: Pair | None = Field(None, description="West, then east: [170, -170] crosses the date line.")
    lat: Interval | None = None

    @property
    def ends(self) -> dict[str, tuple[float, float]]:
        found = {axis: (pair[0], pair[1]) for axis, pair in self if pair is not None}
        if self.lon and self.lon[1] < self.lon[0]:
            found["lon"] = (self.lon[0], self.lon[1] + 360)
        return found


class Box(Axes):
    """The two ends along each axis of the domain. An obstacle's may be expressions of t."""

    x: Ends | None = None
    y: Ends | None = None
    z: Ends | None = None
    lon: Measures | None = Field(None, description="West, then east, even across the date line.")
    lat: Ends | None = None


class GridSpec(Section):
    """The nodes along each axis, or the distance between them; one number serves every axis."""

    one_of = ("nodes", "spacing")
    nodes: NodeCounts | None = None
    spacing: Spacings | None = None


class FileField(Section):
    """A raster, an array, a ROS map or a vector layer."""

    file: Files = Field(description="With `time`, also a list of files with a forecast's steps.")
    time_units: Text | None = Field(None, description="In place of the file's: hours since 2024-10-28.")
    interpolation: Literal["linear", "nearest", "direction"] | None = None
    variable: Text | None = Field(None, description="The array to read, if the file has several.")
    select: dict[str, Expression] = Field({}, description="A coordinate for each further dimension.")
    band: Count | None = None
    extent: Ranges | None = Field(None, description="Where a file without coordinates lies.")
    first_row: Literal["top", "bottom"] | None = None
    registration: Literal["nodes", "cells"] | None = None
    crs: Text | None = None
    nodata: float | None = Field(None, strict=True, allow_inf_nan=False)
    fill: Expression | None = Field(None, description="A number or `nearest`, in place of no-data.")
    scale: Number | None = None
    offset: Number | None = None
    components: Literal["grid", "compass", "domain"] | None = Field(
        None, description="What a vector's two parts are along. Default: as the file says."
    )
    layer: Text | None = Field(None, description="The vector layer to read, if the file has several.")
    attribute: Text | None = Field(None, description="That of a vector layer which gives the value.")
    width: Width | None = Field(None, description="Of lines and points: a length, or an attribute.")

    @property
    def files(self) -> list[str]:
        return [self.file] if isinstance(self.file, str) else self.file


Quantity = Annotated[Annotated[Expression, Tag(SIMPLE)] | Annotated[FileField, Tag(MAPPING)], _BY_FORM]


class TableOptions(Section):
    default: Entry | None = Field(None, description="The value of a class that has no row.")
    interpolation: Literal["linear", "none"] | None = Field(
        None, description="Default: none for whole numbers that change by steps, else linear."
    )
    ranges_hold: Literal["min", "max"] | None = Field(
        None, description="Which end a range holds where two meet. Default: max, as in QGIS."
    )


class FileTable(TableOptions):
    """Classes, ranges, a curve or a polar, from a text file."""

    file: Text
    column: Text | None = Field(None, description="The column of values, if there are several.")
    key: Text | None = Field(None, description="The column of keys. Default: the first.")


class InlineTable(TableOptions):
    """A value for each class, or points of a curve."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Entry]

    @property
    def rows(self) -> dict[str, float | str]:
        return self.__pydantic_extra__

    @model_validator(mode="after")
    def _has_rows(self) -> Self:
        if not self.rows:
            raise ValueError("give rows such as `21: 0.5`, or a `file`")
        return self


def _kind_of_table(value: Any) -> str:
    from_file = isinstance(value, FileTable) or (isinstance(value, dict) and "file" in value)
    return MAPPING if from_file else SIMPLE


Table = Annotated[
    Annotated[FileTable, Tag(MAPPING)] | Annotated[InlineTable, Tag(SIMPLE)],
    Discriminator(_kind_of_table),
]


class Ellipse(Section):
    """A speed that is `along` on an axis and `across` at right angles to it."""

    one_of = ("angle", "direction")
    along: Expression
    across: Expression
    angle: Expression | None = Field(None, description="Degrees from x (or east) towards y (or north).")
    direction: list[Expression] | None = None


class Circle(Section):
    """A disc, or in 3-D a ball. On a sphere or in a coordinate system the radius is in metres."""

    center: Centre = Field(description="With `time`, expressions of t make an obstacle move.")
    radius: Radius


class Shape(Section):
    box: Box | None = None
    circle: Circle | None = None
    ball: Circle | None = None
    polygon: Annotated[list[Measures], Field(min_length=3)] | None = None
    where: Expression | None = Field(None, description="The places where an expression is true.")
    map: Text | None = Field(None, description="A ROS map's occupied and unknown cells.")
    geojson: Text | None = None
    file: Text | None = Field(None, description="A vector file, such as a shapefile or a GeoPackage.")
    layer: Text | None = Field(None, description="The layer to read, if the file has several.")
    width: Width | None = Field(None, description="Of its lines and points: a length, or an attribute.")
    crs: Text | None = Field(None, description="The file's coordinate system, if it gives none.")

    @model_validator(mode="after")
    def _has_a_file_for_its_options(self) -> Self:
        for key in ("layer", "width", "crs"):
            if self._has(key) and self.file is None and self.geojson is None:
                raise ValueError(f"`{key}` goes with a `file`")
        return self

    @property
    def kind(self) -> str:
        return next(key for key in self.one_of if self._has(key))

    @property
    def formulas(self) -> dict[tuple[str | int, ...], str]:
        """The coordinates and the radius that are written as expressions, by their keys within it."""
        rows = [*(self.box or ()), *enumerate(self.polygon or ())]
        found: dict[tuple[str | int, ...], float | str] = {}
        if circle := self.circle or self.ball:
            rows, found = [("center", circle.center)], {("radius",): circle.radius}
        found |= {(name, i): part for name, row in rows for i, part in enumerate(row or ())}
        return {(self.kind, *key): part for key, part in found.items() if isinstance(part, str)}


_SHAPES = ("box", "circle", "ball", "polygon", "where", "map", "geojson", "file")


class Obstacle(Shape):
    """A region that a path may touch but not enter."""

    one_of = _SHAPES
    clearance: Distance | None = None
    opaque: bool = Field(True, description="Whether it blocks an observer's sight.")


class Site(Shape):
    """A point or a region at which a path stops or ends."""

    one_of = ("point", *_SHAPES, "boundary")
    toll_key: ClassVar[str]
    point: Point | None = None
    boundary: bool = False

    @property
    def tolls(self) -> dict[str, float | str]:
        return getattr(self, self.toll_key)

    @model_validator(mode="before")
    @classmethod
    def _spell_out_boundary(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("boundary", True) in (None, {}):
            return given | {"boundary": True}
        return {"boundary": True} if given == "boundary" else given


class Target(Site):
    """Where a path may end, or as an origin begin."""

    toll_key = "exit_cost"
    exit_cost: dict[Label, Expression] = {}


class Stop(Site):
    """Where a path stops on its way, as to refill a budget."""

    toll_key = "cost"
    cost: dict[Label, Expression] = Field({}, description="Paid at each stop here.")
    duration: Distance = Field(0.0, description="How long a stop here lasts.")
    window: Annotated[list[Moment], Field(min_length=2, max_length=2)] | None = Field(
        None, description="With `time`: the two numbers or dates between which a stop here begins."
    )


class Waypoint(Stop):
    """A place that every path passes, or a file of them."""

    each: bool | None = Field(
        None, description="Pass a file's features in turn, not any one. Default: only for GPX."
    )

    @model_validator(mode="after")
    def _has_a_file_for_each(self) -> Self:
        if self.each is not None and self.file is None and self.geojson is None:
            raise ValueError("`each` goes with a `file`")
        return self


class Observer(Section):
    """Someone whose sight expressions can ask about, as `visible(name)`."""

    at: Place = Field(description="With `time`, expressions of t make it a patrol.")
    range: Positive | None = None
    terrain: Name | None = Field(None, description="A field from a file: the ground that hides.")
    height: Distance | None = Field(None, description="Of the eye, above the terrain. Default 2.")
    target_height: Distance | None = Field(None, description="Of the traveller. Default 0.")


class Cost(Section):
    """Rates that add up along a path."""

    per_time: Expression = 0.0
    per_length: Expression = 0.0


class BudgetSpec(Section):
    """The range of a budget, from 0."""

    max: Maximum = "auto"
    nodes: NodeCount | None = None
    refill: list[Stop] = Field([], description="Where the budget is `max` again.")


class Time(Section):
    """The span of the clock t, in numbers or in dates. An end that is left out is that of the files."""

    start: Moment | None = Field(None, alias="from")
    to: Moment | None = None
    steps: Count | None = Field(None, description="Of the march. Default: by the speed and the grid.")


class Solver(Section):
    scheme: Literal["auto", "fitted", "labels", "algorithm1", "algorithm2", "algorithm3"] = "auto"
    levels: NodeCount | None = Field(None, description="Excess levels along each budget.")
    step: Positive | None = Field(None, description="The length of a step, in cells.")
    headings: NodeCount | None = None
    visibility: Literal["exact", "distance"] = "exact"


class Trajectory(Section):
    """A path that `run` traces and stores."""

    source: Point | None = Field(None, alias="from")
    to: Point | None = Field(None, description="In place of `from`, in a problem with `origins`.")
    depart: Departure | None = Field(
        None, description="With `time`: a number, a date, `best` or `latest`."
    )
    arrive_by: Moment | None = Field(None, description="With `time`: the latest arrival.")
    budget: (
        Annotated[
            Annotated[Amount, Tag(SIMPLE)] | Annotated[dict[Label, Amount], Tag(MAPPING)], _BY_FORM
        ]
        | None
    ) = None

    @property
    def start(self) -> list[float]:
        """The end that is asked about, from which the path is traced."""
        return self.source or self.to or []


class Output(Section):
    dense: bool = Field(True, description="Whether the result holds `w` at every node and budget.")


class Checkpoint(Section):
    every: Count | None = Field(None, description="Slices between writes. Default: by the clock.")


class Spec(Section):
    """A budgetsolve problem."""

    domain: Ranges | None = None
    grid: GridSpec | None = None
    crs: Text | None = Field(None, description="The coordinate system of x and y, such as EPSG:32616.")
    time: Time | None = None
    parameters: dict[Name, Number] = {}
    fields: dict[Name, Quantity] = {}
    tables: dict[Name, Table] = Field({}, description="Functions for expressions, given by rows.")
    controls: dict[Name, Interval] = Field({}, description="Numbers that a path chooses as it goes.")
    speed: Annotated[Annotated[Expression, Tag(SIMPLE)] | Annotated[Ellipse, Tag(MAPPING)], _BY_FORM] = (
        1.0
    )
    drift: list[Quantity] | None = Field(None, description="velocity = speed * heading + drift")
    obstacles: list[Obstacle] = []
    clearance: Distance = Field(0.0, description="The distance to keep from every obstacle.")
    observers: dict[Name, Observer] = {}
    costs: dict[Label, Cost] = Field(min_length=1)
    minimize: Label
    budgets: dict[Label, BudgetSpec] = {}
    targets: Annotated[list[Target], Field(min_length=1)] | None = None
    origins: Annotated[list[Target], Field(min_length=1)] | None = Field(
        None, description="In place of `targets`: costs from here to everywhere."
    )
    via: list[Waypoint] = Field([], description="To be passed in this order, on the same budgets.")
    solver: Solver = Solver.model_construct()
    trajectories: list[Trajectory] = []
    output: Output = Output.model_construct()
    checkpoint: Checkpoint = Checkpoint.model_construct()

    @model_validator(mode="after")
    def _has_ends(self) -> Self:
        if self.targets and self.origins:
            raise ValueError("give `targets` or `origins`, not both; with `origins`, a query has `--to`")
        if not self.targets and not self.origins:
            raise ValueError("`targets` is missing")
        return self

    @property
    def ends(self) -> dict[tuple[str, int], Target]:
        """The targets or the origins, by their keys."""
        section = "origins" if self.origins else "targets"
        return {(section, index): end for index, end in enumerate(self.origins or self.targets or [])}

    @property
    def stops(self) -> dict[tuple[str | int, ...], Stop]:
        """The waypoints and the refills, by their keys."""
        found: dict[tuple[str | int, ...], Stop] = {("via", i): stop for i, stop in enumerate(self.via)}
        for name, budget in self.budgets.items():
            found |= {("budgets", name, "refill", i): stop for i, stop in enumerate(budget.refill)}
        return found

    @property
    def sites(self) -> list[tuple[tuple[str | int, ...], Site]]:
        """The ends and then the stops, with their keys."""
        return [*self.ends.items(), *self.stops.items()]

    @property
    def asked_end(self) -> str:
        """The key with which a trajectory gives its other end."""
        return "to" if self.origins else "from"


def budget_nodes(spec: Spec, name: str) -> int:
    """A budget's nodes. The default falls with the number of budgets, as their counts multiply."""
    return spec.budgets[name].nodes or {1: 101, 2: 41, 3: 17}.get(len(spec.budgets), 9)

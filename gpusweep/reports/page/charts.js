// The charts of a sweep.

const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "cross", "pentagon", "hexagram"];
const BOUNDARY_COLOURS = ["#D55E00", "#000000", "#882255"];
const SHADES = [
  [0, "#ffffe0"],
  [0.35, "#c7e9b4"],
  [0.7, "#62c1c0"],
  [1, "#2f8cc0"],
];
const STAR = { symbol: "star", size: 18, color: "#E69F00", line: { color: "#000", width: 1 } };
const VERDICTS = [
  { name: "Breaks a limit", passes: 0, symbol: "x-thin-open", color: "#777" },
  { name: "Meets every limit", passes: 1, symbol: "circle", color: COLOURS[0] },
];
// More markers than this make a chart slow.
const MOST_POINTS = 3000;
// A column with no unit that reaches this many times its median, as damage does, is coloured by its logarithm.
const WIDE = 10;
const DECADES = 6;

function thinned(rows) {
  const step = Math.ceil(rows.length / MOST_POINTS) | 1;
  return rows.filter((_, index) => index % step === 0);
}

function axisFor(name) {
  const axis = titled(rawLabel(name));
  if (!ROWS.holdsNames(name)) return axis;
  const names = ROWS.swept.get(name).values;
  return { ...axis, tickvals: names.map((_, index) => index), ticktext: names.map(plain) };
}

function position(name, value) {
  if (typeof value === "string") return ROWS.swept.get(name).values.indexOf(value);
  return Number.isFinite(value) ? value : null;
}

function markers(designs, rows, x, y, more) {
  return {
    type: "scatter",
    mode: "markers",
    x: rows.map((row) => position(x, designs.value(x, row))),
    y: rows.map((row) => position(y, designs.value(y, row))),
    text: rows.map((row) => plain(inWords(rowOf(designs, row))).replaceAll(", ", "<br>")),
    hoverinfo: "text",
    customdata: rows,
    meta: designs === ROWS ? "rows" : "frontier",
    cliponaxis: false,
    ...more,
  };
}

function star(outcome, x, y) {
  const design = outcome.best || (outcome.moved ? null : ANSWER);
  if (!design) return [];
  const [across, up] = [x, y].map((name) => [position(name, design.get(name))]);
  const best = (DATA.extreme || "Best") + (outcome.moved ? " (preview)" : "");
  const name = outcome.best ? best : "Nearest miss";
  const marker = outcome.best ? STAR : { ...STAR, symbol: "x" };
  return [
    {
      type: "scatter",
      mode: "markers",
      x: across,
      y: up,
      name,
      marker,
      cliponaxis: false,
      hoverinfo: "name",
      meta: "answer",
    },
  ];
}

function picker(outcome, pick) {
  return ({ data, customdata }) => {
    if (data.meta === "answer") pick(outcome.best || ANSWER);
    else if (Number.isInteger(customdata)) pick(rowOf(data.meta === "frontier" ? SETTLED_FRONTIER : ROWS, customdata));
  };
}

function shading(column, rows) {
  const values = Float64Array.from(rows, (row) => ROWS.value(column, row))
    .filter(Number.isFinite)
    .sort();
  const high = values.at(-1);
  const wide = values[0] >= 0 && !COLUMNS.get(column).unit && high > WIDE * values[values.length >> 1];
  const title = { text: wrapped((wide ? "log₁₀ of " : "") + rawLabel(column), 45), side: "right" };
  const scaled = (value) => position(column, wide ? Math.log10(Math.max(value, high / 10 ** DECADES)) : value);
  return {
    shade: (row) => scaled(ROWS.value(column, row)),
    scale: { colorscale: SHADES, colorbar: { title, thickness: 12 } },
    range: { cmin: scaled(values[0]), cmax: scaled(high) },
  };
}

function boundary(matrix, level, name, line) {
  const contours = { start: level, end: level, size: 1, coloring: "none" };
  return {
    type: "contour",
    ...matrix,
    name,
    line,
    contours,
    autocontour: false,
    showscale: false,
    showlegend: true,
    hoverinfo: "skip",
  };
}

function sliceTraces(view, rows, outcome, limits) {
  const [across, up] = [view.x, view.y].map((name) => ROWS.swept.get(name));
  const grid = up.values.map(() => new Array(across.values.length));
  for (const row of rows) grid[up.positions[row]][across.positions[row]] = row;
  const axes = {
    x: across.values.map((value) => position(view.x, value)),
    y: up.values.map((value) => position(view.y, value)),
  };
  const matrix = (valueOf) => ({ ...axes, z: grid.map((line) => line.map(valueOf)) });
  const { shade, scale } = shading(view.column, rows);
  const verdict = (row) => (outcome.passes[row] ? "passes" : "fails");
  const text = matrix((row) => `${shown(view.column, ROWS.value(view.column, row))}: ${verdict(row)}`).z;
  const traces = [
    { type: "heatmap", ...matrix(shade), ...scale, customdata: grid, meta: "rows", text, hoverinfo: "x+y+text" },
    // A veil over what fails.
    {
      type: "heatmap",
      ...matrix((row) => (outcome.passes[row] ? null : 1)),
      colorscale: [
        [0, "#555555"],
        [1, "#555555"],
      ],
      opacity: 0.28,
      showscale: false,
      hoverinfo: "skip",
    },
    {
      type: "scatter",
      mode: "markers",
      x: [null],
      y: [null],
      name: "Greyed: breaks a limit",
      marker: { symbol: "square", size: 12, color: "#c4c4c4" },
    },
  ];
  if (ROWS.holdsNames(view.x) || ROWS.holdsNames(view.y)) {
    const passing = thinned(rows.filter((row) => outcome.passes[row]));
    return [
      ...traces,
      markers(ROWS, passing, view.x, view.y, {
        name: "Meets every limit",
        marker: { symbol: "cross-thin-open", color: "#000" },
      }),
    ];
  }
  DATA.bounds.forEach((bound, index) => {
    const excess = (row) => Math.max(-1e30, Math.min(1e30, bound.sign * (ROWS.limited[index][row] - limits[index])));
    if (rows.some((row) => excess(row) > 0) && rows.some((row) => excess(row) <= 0)) {
      const line = { color: BOUNDARY_COLOURS[index % 3], dash: DASHES[index % 4], width: 2.5 };
      traces.push(
        boundary(
          matrix(excess),
          0,
          plain(`${rawLabel(bound.column)} ${bound.sign > 0 ? "≤" : "≥"} ${limits[index]}`),
          line,
        ),
      );
    }
  });
  return traces;
}

// `marking` gives more properties of the markers, from their rows and whether those pass.
function verdictTraces(rows, outcome, x, y, marking = () => ({})) {
  return VERDICTS.map(({ name, passes, symbol, color }) => {
    const own = thinned(rows.filter((row) => outcome.passes[row] === passes));
    return markers(ROWS, own, x, y, { name, marker: { symbol, color, size: 6, ...marking(own, passes) } });
  });
}

// With one swept parameter: the column against it, and that column's limits.
function curveTraces(view, rows, outcome, limits) {
  const traces = verdictTraces(rows, outcome, view.x, view.column);
  const { values } = ROWS.swept.get(view.x);
  const x = [values[0], values.at(-1)].map((end) => position(view.x, end));
  const line = { color: BOUNDARY_COLOURS[0], dash: "dash" };
  DATA.bounds.forEach((bound, index) => {
    if (bound.column !== view.column) return;
    const name = plain(`${rawLabel(bound.column)} ${bound.sign > 0 ? "≤" : "≥"} ${limits[index]}`);
    traces.push({ type: "scatter", mode: "lines", x, y: [limits[index], limits[index]], line, name });
  });
  return traces;
}

// A sample fills no grid, so its designs are points.
function sampleTraces(view, rows, outcome) {
  const { shade, scale, range } = shading(view.column, rows);
  // One colour bar serves both traces, and an empty trace shows none.
  const withBar = outcome.feasible.length ? 1 : 0;
  const marking = (own, passes) => ({ color: own.map(shade), ...scale, ...range, showscale: passes === withBar });
  return verdictTraces(rows, outcome, view.x, view.y, marking);
}

// `view` names the column and the axes, and has a position along each of the other parameters.
function drawMap(view, outcome, limits, pick) {
  const held = IS_SAMPLE ? [] : [...view.held].filter(([path]) => path !== view.x && path !== view.y);
  const inSlice = (valueOf) => held.every(([path, at]) => valueOf(path) === ROWS.swept.get(path).values[at]);
  const rows = ROWS.all.filter((row) => inSlice((path) => ROWS.value(path, row)));
  const y = view.y || view.column;
  let tracesOf = IS_SAMPLE ? sampleTraces : sliceTraces;
  if (!view.y) tracesOf = curveTraces;
  const traces = tracesOf(view, rows, outcome, limits);
  const front = outcome.front.filter((row) => inSlice((path) => outcome.frontOf.value(path, row)));
  if (front.length && outcome.frontOf.names.includes(y)) {
    const marker = { color: "#003A5C", size: 6, line: { color: "#fff", width: 0.5 } };
    traces.push(markers(outcome.frontOf, thinned(front), view.x, y, { name: "Frontier", marker }));
  }
  if (inSlice((path) => (outcome.best || ANSWER).get(path))) traces.push(...star(outcome, view.x, y));
  draw("map", traces, { xaxis: axisFor(view.x), yaxis: axisFor(y) }, picker(outcome, pick));
}

function drawFrontier(view, outcome, pick) {
  const [x, y] = view.frontierAxes;
  const { front, frontOf } = outcome;
  const traces = [
    markers(ROWS, thinned(outcome.feasible), x, y, { name: "Feasible", marker: { color: "#c9d3dc", size: 4 } }),
  ];
  const groups = view.material ? ROWS.swept.get(view.material).values : ["Frontier"];
  groups.forEach((name, index) => {
    const own = thinned(front.filter((row) => !view.material || frontOf.value(view.material, row) === name));
    const marker = { color: COLOURS[index % COLOURS.length], symbol: SYMBOLS[index % SYMBOLS.length], size: 8 };
    if (own.length) traces.push(markers(frontOf, own, x, y, { name: plain(name), marker }));
  });
  draw(
    "frontier",
    [...traces, ...star(outcome, x, y)],
    { xaxis: axisFor(x), yaxis: axisFor(y) },
    picker(outcome, pick),
  );
}

// The best design's goal against the first path, with a curve for each value of the others.
function drawPer({ paths: [across, ...others], rows }) {
  const curves = new Map();
  for (const row of rows) {
    const name = others.map((path) => `${path} = ${row.get(path)}`).join(", ") || "Best design";
    curves.set(name, [...(curves.get(name) ?? []), row]);
  }
  const traces = [...curves].map(([name, own], index) => {
    own.sort((a, b) => position(across, a.get(across)) - position(across, b.get(across)));
    return {
      type: "scatter",
      name: plain(name),
      x: own.map((row) => position(across, row.get(across))),
      y: own.map((row) => row.get(DATA.best.column)),
      mode: "lines+markers",
      marker: { color: COLOURS[index % COLOURS.length], symbol: SYMBOLS[index % SYMBOLS.length], size: 9 },
    };
  });
  draw("per-chart", traces, { xaxis: axisFor(across), yaxis: axisFor(DATA.best.column) });
}

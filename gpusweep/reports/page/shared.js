// What the reports and the app all use. Names only ever become text nodes, and no meaning rests on colour alone.

const DATA = JSON.parse(document.getElementById("data").textContent);
const COLUMNS = new Map(DATA.columns);
// From Okabe and Ito.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const DASHES = ["solid", "dash", "dashdot", "dot"];
// In pixels. The width is that of A4 and of US Letter within their margins, and two charts fit a page.
const PRINTED_CHART = { width: 690, height: 330 };
// More curves than this start hidden. A click on the legend shows one.
const MOST_CURVES = 8;
const LAYER_COLOURS = ["#5d93b8", "#e3b15c", "#6fb59c", "#cf9bb8", "#a9d3ee", "#d98c5f"];

const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function label(name) {
  return COLUMNS.get(name).label;
}

// For a chart's axis or a typed limit, whose numbers are in the column's own unit.
function rawLabel(name) {
  return COLUMNS.get(name).size === 1 ? label(name) : label(name).replace("(min)", "(s)");
}

function shown(name, value) {
  if (typeof value === "string") return value;
  if (name === "ret_m2_pa_w" && (value === null || value === Infinity)) return "sealed";
  if (value === null || !Number.isFinite(value)) return COLUMNS.get(name).crossing ? "never" : "–";
  const { swept, size, digits, down } = COLUMNS.get(name);
  if (swept || !value) return String(value);
  // Whole numbers keep all their digits. A cautious end is rounded down, so that one which fails never seems to pass.
  const scale = 10 ** Math.max(0, digits - 1 - Math.floor(Math.log10(Math.abs(value / size))));
  return String((down ? Math.floor : Math.round)((value / size) * scale) / scale);
}

function amount(name, value) {
  return `${shown(name, value)} ${Number.isFinite(value) ? COLUMNS.get(name).unit : ""}`.trim();
}

function limitText({ column, end, bound }) {
  return `${label(column)} ${end === "max" ? "≤" : "≥"} ${bound / COLUMNS.get(column).size}`;
}

function marginOf({ column, value, spare }, feasible) {
  const met = feasible || (spare !== null && spare >= 0);
  const size = spare === null || value === null ? "" : amount(column, Number(Math.abs(spare).toPrecision(3)));
  return { met, text: met ? `✓ ${size && `${size} to spare`}` : `✗ ${size ? `broken by ${size}` : "not met"}` };
}

function showQuestion() {
  for (const [title, sentences] of DATA.question.filter(([, own]) => own.length))
    byId("question").append(element("h3", {}, title), element("ul", {}, ...sentences.map((x) => element("li", {}, x))));
}

function thicknessOf(layers) {
  return layers.reduce((sum, layer) => sum + layer.thickness_mm, 0);
}

// `widest` is the thickness in mm that fills the page.
function drawnStack(layers, widest = thicknessOf(layers)) {
  const [bar, key] = ["stack", "stack-key"].map((className) => element("div", { className }));
  layers.forEach((layer, index) => {
    const colour = LAYER_COLOURS[index % LAYER_COLOURS.length];
    const words = [layer.name, layer.material, `${layer.thickness_mm} mm`, !layer.counted && "not counted"];
    const text = words.filter(Boolean).join(", ");
    const part = element("div", { title: text, className: layer.counted ? "" : "uncounted" }, String(index + 1));
    Object.assign(part.style, { width: `${(100 * layer.thickness_mm) / widest}%`, backgroundColor: colour });
    const swatch = element("i", {}, String(index + 1));
    swatch.style.backgroundColor = colour;
    bar.append(part);
    key.append(element("span", {}, swatch, text));
  });
  return element("figure", { ariaLabel: "The layers to scale, from the outside in" }, bar, key);
}

// Plotly reads tags and placeholders in its text.
function plain(text) {
  return String(text).replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function wrapped(text, width) {
  return text
    .match(new RegExp(`\\S.{0,${width}}(?=\\s|$)|\\S.{0,${width}}`, "gu"))
    .map(plain)
    .join("<br>");
}

function draw(id, traces, layout, onPick) {
  const chart = document.getElementById(id);
  const legend = { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" };
  const shared = { margin: { l: 55, r: 10, t: 20, b: 50 }, font: { family: "system-ui, sans-serif" }, legend };
  Plotly.react(
    chart,
    traces,
    { ...shared, showlegend: true, hovermode: "closest", dragmode: false, ...layout },
    { responsive: true, displayModeBar: false },
  );
  chart.removeAllListeners("plotly_click");
  chart.on("plotly_click", ({ points }) => onPick?.(points[0]));
}

function titled(text) {
  return { title: { text: wrapped(text, 45) }, automargin: true, zeroline: false };
}

// `bounds` are the limits as they now stand, each with its column and its value.
function drawHistory({ curves, levels, limited, stoll, surroundings, time, place }, bounds = []) {
  const traces = curves.map(({ name, x, y, grey }, index) => ({
    type: "scatter",
    mode: "lines",
    x,
    y,
    name: wrapped(name, 40),
    visible: index < MOST_CURVES || "legendonly",
    line: {
      color: grey ? "#888" : COLOURS[index % COLOURS.length],
      dash: DASHES[index && 1 + (index % 3)],
      width: index ? 1.5 : 3,
    },
  }));
  const layout = { xaxis: titled(time), yaxis: titled(`${place} (°C)`) };
  if (surroundings) {
    const { name, x, y, apart } = surroundings;
    const line = { color: "#999", width: 1.5 };
    traces.push({ type: "scatter", mode: "lines", x, y, name, line, yaxis: apart ? "y2" : "y" });
    if (apart)
      layout.yaxis2 = {
        ...titled(name),
        overlaying: "y",
        side: "right",
        showgrid: false,
        rangemode: "tozero",
        tickmode: "auto",
      };
  }
  const limitLine = { color: COLOURS[1], dash: "dash", width: 1.5 };
  const ends = [curves[0].x[0], curves[0].x.at(-1)];
  if (stoll) traces.push({ type: "scatter", mode: "lines", ...stoll, name: "Stoll curve", line: limitLine });
  for (const { column, value } of bounds.filter((bound) => limited.includes(bound.column)))
    traces.push({
      type: "scatter",
      mode: "lines",
      x: ends,
      y: [value, value],
      name: wrapped(`Limit on the ${label(column)}: ${value}`, 60),
      line: limitLine,
    });
  const line = { color: "#777", dash: "dot", width: 1 };
  layout.shapes = levels.map((level) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: level, y1: level, line }));
  draw("history", traces, layout);
}

// A chart does not follow the size of the paper by itself.
function fitChartsToPaper() {
  const fit = (size) => document.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.relayout(chart, size));
  addEventListener("beforeprint", () => {
    document.querySelectorAll("details").forEach((own) => (own.open = true));
    fit(PRINTED_CHART);
  });
  addEventListener("afterprint", () => fit({ width: null, height: null }));
}

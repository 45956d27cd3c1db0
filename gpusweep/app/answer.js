// The verdict, the curve and the temperature through the stack.
"use strict";

const VERDICTS = {
  "meets every limit": "✓ Passes",
  "is worth a test": "Worth a test",
  "breaks a limit": "✗ Fails",
  "has no limits": "No limit is set",
};
// More pinned curves cannot be told apart.
const MOST_PINS = 4;
// The index of the time under the pointer, or null for the hottest moment.
let pointedAt = null;

// A stale or unconfirmed answer never shows a pass.
function showVerdict() {
  const { answer, problem } = latest;
  const [current, hasMistake] = [isCurrent(), Object.keys(state.mistakes).length > 0];
  const verdict = current && answer.confirmed ? answer.verdict : null;
  const waiting = hasMistake || problem ? "Not up to date" : answer ? "Preview" : "Solving…";
  byId("verdict").textContent = VERDICTS[verdict] ?? waiting;
  byId("summary").className = verdict && answer.passes ? "passes" : verdict === "breaks a limit" ? "fails" : "";
  byId("shown").classList.toggle("stale", hasMistake || Boolean(problem));
  byId("mend").disabled = !verdict || answer.passes || verdict === "has no limits";
  byId("pin").disabled = !verdict;
  byId("undo").disabled = !state.undo.length && !hasMistake;
  markStaleSearch();
}

function showAnswer() {
  const { answer, problem } = latest;
  showVerdict();
  const remark = (className) => (text) => element("p", { className }, text);
  const warnings = [...(problem ? [problem] : []), ...(answer?.warnings ?? [])];
  byId("remarks").replaceChildren(...warnings.map(remark("warning")), ...(answer?.assumed ?? []).map(remark("quiet")));
  if (!answer) return;
  const result = ({ label, text, broken }) =>
    element(
      "span",
      { className: broken ? "broken" : "" },
      `${broken ? "✗ " : ""}${label} `,
      element("strong", {}, text),
    );
  byId("results").replaceChildren(...answer.results.map(result));
  byId("case").hidden = answer.cases.length < 2;
  byId("case").replaceChildren(...answer.cases.map((name) => option(name, name || latest.fields.name)));
  byId("case").value = answer.history.name;
  const unpin = (pin) => () => {
    state.pins = state.pins.filter((other) => other !== pin);
    remember();
    showAnswer();
  };
  byId("pins").replaceChildren(...state.pins.map((pin) => button("", `${pin.tag} ✕`, `Unpin ${pin.name}`, unpin(pin))));
  drawCurves();
}

function drawCurves() {
  const { history, columns, bounds } = latest.answer;
  for (const [name, facts] of columns) COLUMNS.set(name, facts);
  const pinned = state.pins.filter((pin) => pin.time === history.time && pin.case === history.name);
  drawHistory({ ...history, curves: [...history.curves, ...pinned] }, bounds);
  byId("history").removeAllListeners("plotly_hover");
  byId("history").on("plotly_hover", ({ points }) => {
    pointedAt = Math.max(
      0,
      history.curves[0].x.findIndex((time) => time >= points[0].x),
    );
    drawProfile();
  });
  drawProfile();
}

function drawProfile() {
  const { history, field, depths, stack } = latest.answer;
  if (byId("profile").hidden) return;
  const { x, y } = history.curves[0];
  const furthest = y.map((value) => Math.abs(value - y[0]));
  const index = Math.min(pointedAt ?? furthest.indexOf(Math.max(...furthest)), x.length - 1);
  const size = state.inches ? MM_AN_INCH : 1;
  const colourOf = (name) =>
    LAYER_COLOURS[latest.fields.layers.findIndex((layer) => layer.name === name) % LAYER_COLOURS.length];
  const band = { type: "rect", yref: "paper", y0: 0, y1: 1, opacity: 0.35, line: { width: 0 }, layer: "below" };
  const named = stack.filter(({ name }) => name);
  const all = field.flat();
  draw(
    "profile",
    [{ type: "scatter", x: depths.map((depth) => depth / size), y: field[index], line: { color: COLOURS[0] } }],
    {
      showlegend: false,
      xaxis: titled(`Depth (${state.inches ? "in" : "mm"}), at ${tidy(x[index])} ${history.time.slice(6, -1)}`),
      yaxis: { ...titled("Temperature (°C)"), range: [Math.min(...all) - 1, Math.max(...all) + 1] },
      shapes: named.map(({ name, from, to }) => ({
        ...band,
        x0: from / size,
        x1: to / size,
        fillcolor: colourOf(name) ?? "#bbb",
      })),
      annotations: named
        .filter(({ from, to }) => to - from > depths.at(-1) / 25)
        .map(({ name, from, to }) => ({
          text: plain(name),
          x: (from + to) / 2 / size,
          yref: "paper",
          y: 1,
          yanchor: "bottom",
          showarrow: false,
        })),
    },
  );
}

function pin() {
  const { history, results } = latest.answer;
  const tag = [..."ABCDE"].find((letter) => state.pins.every((other) => other.tag !== letter));
  const name = `${tag}: ${results
    .slice(0, 2)
    .map(({ label, text }) => `${label} ${text}`)
    .join("; ")}`;
  const curve = { ...history.curves[0], name, tag, grey: true, time: history.time, case: history.name };
  state.pins = [...state.pins, curve].slice(-MOST_PINS);
  remember();
  showAnswer();
}

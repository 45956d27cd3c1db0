// The text and the controls of a sweep's page.

// More rows than this make a moving limit lag.
const TABLE_ROWS = 200;
// In a limit's own size. Damage reaches millions of times its limit, which would leave no room near it.
const SLIDER_REACH = 20;
// At least one for every few pixels.
const SLIDER_STEPS = 200;

const counted = (count) => count.toLocaleString("en");
const VARIED = [...ROWS.swept].filter(([, axis]) => axis.values.length > 1).map(([path]) => path);
const MATERIALS = VARIED.filter((path) => ROWS.holdsNames(path));
const onFrontier = (path) => SETTLED_FRONTIER?.swept.get(path).values.length ?? 0;

// Those that the frontier's own rows have too.
const PLOTTED = ROWS.names.filter((name) => SETTLED_FRONTIER?.names.includes(name) ?? true);

const SEARCHED = DATA.searched;
const VERDICT = DATA.worthTesting ? "are worth a test" : "meet every limit";
const COMMAND = SEARCHED ? "frontier" : "grid";

const limits = DATA.bounds.map((bound) => bound.value);
const firstColumn = () =>
  DATA.extreme && ROWS.columns.has(DATA.best.column) ? DATA.best.column : [...ROWS.columns.keys()][0];
const view = {
  column: ROWS.columns.has(DATA.answer.bindingColumn) ? DATA.answer.bindingColumn : firstColumn(),
  x: DATA.axes[0],
  y: DATA.axes[1],
  held: new Map(VARIED.map((path) => [path, Math.max(0, ROWS.swept.get(path).values.indexOf(ANSWER.get(path)))])),
  goals: DATA.goals.map((goal) => goal.column),
  frontierAxes: [...new Set([...DATA.goals.map((goal) => goal.column), ...PLOTTED])].slice(0, 2),
  material: [...MATERIALS].sort((a, b) => onFrontier(b) - onFrontier(a))[0],
  listed: DATA.frontierCount > 1 && !DATA.handful ? "frontier" : "all",
  order: null,
  history: DATA.histories.find((history) => history.name === DATA.answer.bindingCase) ?? DATA.histories[0],
};
let outcome;

function choice(title, options, chosen, onChange, textOf = label) {
  const list = element(
    "select",
    {},
    ...options.map((own) => element("option", { selected: own === chosen }, textOf(own))),
  );
  list.onchange = () => onChange(options[list.selectedIndex]);
  return element("label", {}, title, list);
}

function headline() {
  const none = SEARCHED ? "The search found no design that meets every limit." : "No design meets every limit.";
  if (!DATA.feasible) return `${none} The nearest miss is`;
  if (DATA.worthTesting) return "No design passes with the allowance. The best that is worth a test is";
  if (!ROWS.swept.size) return "The design";
  if (!DATA.hasBest) return "No limit is set, so no design is best. The first is";
  const mildest = DATA.conditions.length ? `, at the mildest ${DATA.conditions.map(label).join(" and ")}` : "";
  return DATA.extreme || `The best design${mildest}`;
}

// The details below it stay those of the scenario's own limits, and say so.
function showHeadline() {
  const best = outcome.best && !IS_SAMPLE && ROWS.swept.size ? `the best is ${inWords(outcome.best)}` : "";
  const count = `${counted(outcome.feasible.length)} ${IS_SAMPLE ? "sampled " : ""}designs ${VERDICT}`;
  byId("headline").textContent = outcome.moved ? `A preview with your limits: ${best || count}` : headline();
  byId("as-run").classList.toggle("superseded", outcome.moved);
  byId("as-run-title").hidden = !outcome.moved;
  byId("as-run-title").textContent = `With the scenario's own limits: ${headline()}`;
}

function redrawHistory() {
  drawHistory(
    view.history,
    DATA.bounds.map((bound, index) => ({ ...bound, value: limits[index] })),
  );
}

function showAnswer() {
  const { answer, cheaper } = DATA;
  document.title = `${DATA.name}: gpusweep report`;
  const count = SEARCHED
    ? `a search that solved ${counted(SEARCHED.evaluations)} of ${counted(DATA.designs)} designs`
    : `${counted(DATA.feasible)} of ${counted(DATA.designs)} designs ${VERDICT}`;
  byId("asked").append(DATA.asked);
  byId("title").append(`${DATA.name}: ${count}`);
  if (answer.stack.length) byId("stack").append(drawnStack(answer.stack));
  const leading = new Set(
    [...ROWS.swept.keys(), ...view.goals, "thickness_mm", "mass_kg"].filter((name) => ANSWER.has(name)),
  );
  for (const name of leading)
    byId("answer").append(element("span", {}, `${label(name)} `, element("strong", {}, shown(name, ANSWER.get(name)))));

  const head = element(
    "tr",
    {},
    ...["Limit", "Allowed", "This design", "Margin"].map((text) => element("th", {}, text)),
  );
  const rows = answer.margins.map((margin) => {
    const { column, end, bound, value } = margin;
    const { met, text } = marginOf(margin, ANSWER.get("feasible"));
    const cells = [label(column), `${end === "max" ? "≤" : "≥"} ${amount(column, bound)}`, amount(column, value), text];
    return element("tr", { className: met ? "" : "broken" }, ...cells.map((text) => element("td", {}, text)));
  });
  if (rows.length) byId("margins").append(head, ...rows);

  const notes = answer.binding
    ? [`${DATA.feasible ? "Its tightest limit is" : "It misses most on"} ${answer.binding}.`]
    : [];
  if (cheaper?.binding)
    notes.push(`${DATA.nextWords} (${inWords(new Map(cheaper.values))}) fails on ${cheaper.binding}.`);
  if (DATA.worthCount)
    notes.push(`The workbook lists ${counted(DATA.worthCount)} more that pass only without the allowance.`);
  if (DATA.conditions.length && !DATA.per)
    notes.push(`For the best design in each condition, add ${DATA.conditions.map((x) => `--per ${x}`).join(" ")}.`);
  for (const [path, end] of answer.edges)
    notes.push(`The ${label(path)} is at the ${end} end of its range, so a wider one may do better.`);
  notes.push(...(SEARCHED?.assumptions ?? []));
  byId("notes").append(...notes.map((text) => element("p", {}, text)));
  byId("warnings").append(...DATA.warnings.map((text) => element("li", {}, text)));
}

// It spans the limit and what the designs reach, without the farthest few.
function sliderRange(bound, limited) {
  const values = limited.filter(Number.isFinite).sort();
  const quantile = (share) => values[Math.floor(share * values.length)] ?? bound.value;
  const low = Math.min(bound.value, quantile(0.01));
  const high = Math.min(Math.max(bound.value, quantile(0.99)), bound.value + SLIDER_REACH * bound.scale);
  const step = 10 ** Math.floor(Math.log10((high - low || 1) / SLIDER_STEPS));
  return { min: Math.floor(low / step) * step, max: Math.ceil(high / step) * step, step };
}

function addLimits() {
  byId("what-if").hidden = !limits.length;
  const inputs = DATA.bounds.map((bound, index) => {
    const { name } = bound;
    const box = element("input", { type: "number", step: "any", value: bound.value, id: `limit-${index}` });
    const slider = element("input", { type: "range", ...sliderRange(bound, ROWS.limited[index]), ariaLabel: name });
    slider.value = bound.value;
    const move = (value, other) => {
      if (!Number.isFinite(value)) return;
      other.value = limits[index] = value;
      update();
    };
    box.oninput = () => move(box.valueAsNumber, slider);
    slider.oninput = () => move(Number(slider.valueAsNumber.toPrecision(10)), box);
    const title = `${rawLabel(bound.column)}, ${bound.sign > 0 ? "at most" : "at least"}`;
    const caption = element("label", { htmlFor: box.id }, title);
    byId("limits").append(element("div", { hidden: bound.column === "least_clearance" }, caption, box, slider));
    return [box, slider];
  });
  byId("reset").onclick = () => {
    DATA.bounds.forEach((bound, index) =>
      inputs[index].forEach((input) => (input.value = limits[index] = bound.value)),
    );
    update();
  };
}

function showOutcome() {
  const sampled = IS_SAMPLE && outcome.moved;
  byId("preview").hidden = byId("settle").hidden = !outcome.moved;
  byId("count").textContent = counted(outcome.moved ? outcome.feasible.length : DATA.feasible);
  const among = sampled ? `${counted(ROWS.count)} sampled` : counted(DATA.designs);
  const frontierCount = counted(outcome.moved ? outcome.front.length : DATA.frontierCount);
  const frontier = sampled || outcome.frontTooLarge ? "" : `, with ${frontierCount} of them on the frontier`;
  byId("count-words").textContent = `of ${among} designs ${VERDICT}${frontier}.`;
  if (SEARCHED && !outcome.moved) {
    byId("count").textContent = frontierCount;
    byId("count-words").textContent = "designs are on the frontier. A search does not count the feasible ones.";
  }
  const best = outcome.best && ROWS.swept.size ? `Best: ${inWords(outcome.best)}.` : "";
  byId("best").textContent = sampled ? "A sample cannot say which design is best." : best;
  byId("settle-command").textContent = command(COMMAND, limits);
}

function redrawMap() {
  if (view.x && !DATA.handful) drawMap(view, outcome, limits, pick);
}

function addMapControls() {
  const axis = (own, other) => (path) => {
    if (path === view[other]) view[other] = view[own];
    view[own] = path;
    addMapControls();
    redrawMap();
  };
  const onColumn = (name) => {
    view.column = name;
    redrawMap();
  };
  const axes = view.y
    ? [choice("Across", VARIED, view.x, axis("x", "y")), choice("Up", VARIED, view.y, axis("y", "x"))]
    : [];
  byId("map-controls").replaceChildren(choice("Show", [...ROWS.columns.keys()], view.column, onColumn), ...axes);
  const others = IS_SAMPLE ? [] : VARIED.filter((path) => path !== view.x && path !== view.y);
  byId("slice-controls").replaceChildren(...others.map(sliceControl));
}

function sliceControl(path) {
  const { values } = ROWS.swept.get(path);
  const hold = (index) => {
    view.held.set(path, index);
    redrawMap();
  };
  if (ROWS.holdsNames(path))
    return choice(label(path), values, values[view.held.get(path)], (name) => hold(values.indexOf(name)), String);
  const slider = element("input", { type: "range", min: 0, max: values.length - 1, value: view.held.get(path) });
  const text = element("output", {}, String(values[view.held.get(path)]));
  slider.oninput = () => {
    text.value = values[slider.valueAsNumber];
    hold(slider.valueAsNumber);
  };
  return element("label", {}, label(path), slider, text);
}

function redrawFrontier() {
  const drawn = view.goals.length > 1 && outcome.front.length > 0;
  byId("frontier-section").hidden = view.goals.length < 2;
  byId("frontier").hidden = !drawn;
  const unseen = view.goals.filter((goal) => !view.frontierAxes.includes(goal));
  const more = unseen.length ? ` It also weighs ${unseen.map(label).join(", ")}.` : "";
  const words =
    IS_SAMPLE && outcome.moved ? "That of the sample only." : "No other design beats these on every objective.";
  const missing = outcome.frontTooLarge
    ? "It is too large to preview. The command above finds it."
    : "There is none to draw.";
  byId("frontier-words").textContent = drawn ? words + more : missing;
  if (drawn) drawFrontier(view, outcome, pick);
}

function showPer() {
  const { paths, columns } = DATA.per;
  const rows = DATA.per.rows.map((own) => new Map(own));
  const line = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
  const cell = (row, name) =>
    row.get("feasible") || paths.includes(name) ? shown(name, row.get(name)) : "none passes";
  byId("per-section").hidden = false;
  byId("per-title").append(`The best design for each ${paths.map(label).join(" and ")}`);
  byId("per").append(
    line("th", columns.map(label)),
    ...rows.map((row) =>
      line(
        "td",
        columns.map((x) => cell(row, x)),
      ),
    ),
  );
  drawPer({ paths, rows });
}

function showTable() {
  const designs = view.listed === "frontier" ? outcome.frontOf : ROWS;
  let rows = { frontier: outcome.front, feasible: outcome.feasible, all: ROWS.all }[view.listed];
  if (view.order && designs.names.includes(view.order.column)) {
    const { column, sign } = view.order;
    const byName = (a, b) => sign * designs.value(column, a).localeCompare(designs.value(column, b));
    rows = designs.holdsNames(column) ? [...rows].sort(byName) : designs.sorted(rows, [view.order]);
  }
  const headers = designs.names.map((column) => {
    const sign = view.order?.column === column ? view.order.sign : 0;
    const button = element("button", { type: "button", title: column }, label(column));
    button.onclick = () => {
      view.order = { column, sign: -sign || 1 };
      showTable();
    };
    return element("th", { ariaSort: ["descending", "none", "ascending"][sign + 1] }, button);
  });
  const lines = rows.slice(0, TABLE_ROWS).map((row) => {
    const verdict = designs !== ROWS || outcome.passes[row] ? "✓" : "✗";
    const cells = [verdict, ...designs.names.map((name) => shown(name, designs.value(name, row)))];
    const line = element("tr", { tabIndex: 0 }, ...cells.map((text) => element("td", {}, text)));
    line.onclick = () => pick(rowOf(designs, row));
    line.onkeydown = (event) => event.key === "Enter" && line.click();
    return line;
  });
  const head = element("tr", {}, element("th", {}, "passes"), ...headers);
  byId("table").replaceChildren(element("thead", {}, head), element("tbody", {}, ...lines));
  const first = rows.length > TABLE_ROWS ? `The first ${TABLE_ROWS} of ${counted(rows.length)}. ` : "";
  const missing = DATA.leftOut.length
    ? ` For want of room, ${DATA.leftOut.length} columns are only in the table beside this report.`
    : "";
  byId("table-words").textContent = `${first}Click a header to sort, or a row or a point to pick it.${missing}`;
}

function pick(design, scroll = true) {
  view.picked = design;
  const names = [...design.keys()].filter((name) => COLUMNS.has(name));
  const entry = (name) =>
    element("div", {}, element("dt", { title: name }, label(name)), element("dd", {}, shown(name, design.get(name))));
  byId("picked-row").replaceChildren(...names.map(entry));
  byId("picked-command").textContent = command(
    "single",
    limits,
    [...ROWS.swept.keys()].map((path) => [path, design.get(path)]),
  );
  // Within the app, the design is loaded there.
  if (scroll && document.body.className === "embedded") parent.loadDesign(design);
  else if (scroll) byId("picked").scrollIntoView({ block: "nearest", behavior: "smooth" });
}

function update() {
  outcome = outcomeOf(limits);
  showHeadline();
  showOutcome();
  redrawHistory();
  redrawMap();
  redrawFrontier();
  showTable();
  pick(view.picked || ANSWER, false);
}

function showScenario() {
  const file = URL.createObjectURL(new Blob([DATA.scenario], { type: "application/toml" }));
  const link = element("a", { href: file, download: `${DATA.name}.toml` }, `Save it as ${DATA.name}.toml`);
  const lead = DATA.builtin ? ["It is built in. "] : [link, ", which the commands on this page read. "];
  byId("reproduce").append(
    ...lead,
    `This is from gpusweep ${DATA.version}, at a tolerance of ${DATA.tolerance} °C:`,
    element("pre", {}, command(COMMAND, limits)),
  );
  byId("scenario").append(DATA.scenario);
}

function start() {
  showAnswer();
  showQuestion();
  if (DATA.per) showPer();
  addLimits();
  showScenario();
  byId("sample").hidden = !IS_SAMPLE;
  byId("sample").append(
    `The map, the table and the previews use a sample of ${counted(ROWS.count)} `,
    SEARCHED
      ? "of the designs that the search solved, which crowd near the frontier."
      : `of the ${counted(DATA.designs)} designs. The answer above and its frontier are from all of them.`,
  );
  byId("map-section").hidden = !view.x || DATA.handful;
  addMapControls();
  const setting = (key, redraw) => (value) => {
    view[key] = value;
    redraw();
  };
  ["Across", "Up"].forEach((title, index) => {
    const onAxis = (name) => {
      view.frontierAxes[index] = name;
      redrawFrontier();
    };
    byId("frontier-controls").append(choice(title, PLOTTED, view.frontierAxes[index], onAxis));
  });
  if (MATERIALS.length)
    byId("frontier-controls").append(choice("Mark by", MATERIALS, view.material, setting("material", redrawFrontier)));
  byId("table-controls").append(
    choice("List", ["frontier", "feasible", "all"], view.listed, setting("listed", showTable), String),
  );
  if (DATA.histories.length > 1) {
    const nameOf = (history) => history.name || DATA.name;
    const onCase = setting("history", redrawHistory);
    byId("history-controls").append(choice("Case", DATA.histories, view.history, onCase, nameOf));
  }
  if (DATA.frontierCount > 1)
    byId("history-controls").append(
      element(
        "span",
        { className: "quiet" },
        `The others are on the frontier, by ${[...ROWS.swept.keys()].map(label).join(", ")}.`,
      ),
    );
  update();
  fitChartsToPaper();
}

start();

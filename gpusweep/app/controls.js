// The fields on the left. They are built again only when their shape changes, so a drag or a caret is never lost.
"use strict";

const MM_AN_INCH = 25.4;
const G_M2_AN_OZ_YD2 = 33.905747;
// A slider spans these multiples of the thickness that it was built at.
const SLIDER_SPAN = [0.1, 3];

let catalogue;
// By a container's id, the shape that it was built for. By a field's id, the function that gives its value.
const [shapes, readers] = [new Map(), new Map()];

const tidy = (value) => (typeof value === "number" ? String(Number(value.toPrecision(4))) : (value ?? ""));
const line = (...children) => element("div", { className: "line" }, ...children);
const button = (id, text, title, onclick, disabled = false) =>
  element("button", { id, type: "button", title, ariaLabel: title, onclick, disabled }, text);

// `size` is the shown unit, in the server's. Text that is no number goes as it is, and the server says what is wrong.
function textField(id, title, read, changeOf, size = 1) {
  const input = element("input", { id, type: "text", inputMode: "decimal", ariaLabel: title, autocomplete: "off" });
  const scaled = (text) => (text.trim() && Number.isFinite(Number(text)) ? Number(text) * size : text);
  input.oninput = () => edit(id, changeOf(scaled(input.value)), input.value);
  input.onblur = () => (lastField = null);
  readers.set(id, () => tidy(typeof read() === "number" ? read() / size : read()));
  return input;
}

function list(id, title, options, read, changeOf) {
  const select = element("select", { id, ariaLabel: title }, ...options);
  select.onchange = () => edit(id, changeOf(select.value));
  readers.set(id, read);
  return select;
}

const option = (value, text = value) => element("option", { value }, text);

function judging({ standard, exposure, numbers }) {
  const groups = Object.entries(catalogue.judges).map(([label, named]) =>
    element("optgroup", { label }, ...Object.entries(named).map((pair) => option(...pair))),
  );
  const options = [...(standard ? [] : [option("", "Its own exposure")]), ...groups];
  const judge = (name) => ({ kind: "judge", name });
  const fields = numbers.map(({ path, label }, index) => {
    const changeOf = (value) => ({ kind: "number", path, value });
    return line(
      textField(`number ${path}`, label, () => latest.fields.numbers[index].value, changeOf),
      label,
    );
  });
  return [
    line(list("judge", "Standard or exposure", options, () => latest.fields.standard, judge)),
    ...fields,
    element(
      "details",
      {},
      element("summary", { className: "quiet" }, "In words"),
      element("p", { id: "exposure", className: "quiet" }, ...exposure),
    ),
  ];
}

function layerCard({ name, material, materials, values, kept }, index, all) {
  const now = () => latest.fields.layers[index];
  const change = (field) => (value) => ({ kind: "field", layer: name, field, value });
  const number = (field, title, size) =>
    textField(`${name} ${field}`, `${name}: ${title}`, () => now().values[field], change(field), size);
  const labelled = (field, title, size) => element("label", {}, title, number(field, title, size));
  const [length, lengthSize] = state.inches ? ["in", MM_AN_INCH] : ["mm", 1];

  const title = element("input", { type: "text", id: `name ${index}`, className: "title", ariaLabel: `${name}: name` });
  title.onchange = () => edit(title.id, change("name")(title.value));
  readers.set(title.id, () => now().name);
  const names = [...new Set([material ?? "", ...materials])].map((each) => option(each, each || "Its own numbers"));
  const move = (by) => () => edit(name, { kind: "move", layer: name, by });

  const step = 10 ** Math.floor(Math.log10(values.thickness_mm / 20));
  const [min, max] = SLIDER_SPAN.map((share) => tidy(Math.ceil((share * values.thickness_mm) / step) * step));
  const slider = element("input", {
    type: "range",
    id: `${name} slider`,
    ariaLabel: `${name}: drag the thickness`,
    min,
    max,
    step,
  });
  slider.oninput = () =>
    edit(`${name} thickness_mm`, change("thickness_mm")(slider.valueAsNumber), tidy(slider.valueAsNumber / lengthSize));
  slider.onpointerdown = () => (lastField = null);
  readers.set(slider.id, () => {
    const thickness = now().values.thickness_mm;
    if (thickness >= slider.max || thickness < slider.min) slider.max = 2 * thickness;
    if (thickness < slider.min) slider.min = step;
    return thickness;
  });

  const card = element(
    "div",
    { className: "layer", role: "group", ariaLabel: name },
    line(
      title,
      list(`${name} material`, `${name}: material`, names, () => now().material ?? "", change("material")),
      button(`${name} out`, "↑", `Move ${name} outwards`, move(-1), index === 0),
      button(`${name} in`, "↓", `Move ${name} inwards`, move(1), index === all.length - 1),
      button(`${name} remove`, "✕", `Remove ${name}`, () => edit(name, { kind: "remove", layer: name })),
    ),
    line(number("thickness_mm", `thickness (${length})`, lengthSize), length, slider),
    element(
      "div",
      { className: "line sheet" },
      state.inches ? labelled("weight_g_m2", "oz/yd²", G_M2_AN_OZ_YD2) : labelled("weight_g_m2", "g/m²"),
      labelled("rct", "Rct, m²·K/W"),
      labelled("ret", "Ret, m²·Pa/W"),
      labelled("price_per_m2", "Price per m²"),
    ),
    kept.length ? element("p", { className: "quiet" }, `Also kept: ${kept.join(", ")}.`) : "",
  );
  card.style.borderColor = LAYER_COLOURS[index % LAYER_COLOURS.length];
  return card;
}

function layerCards({ layers }) {
  const add = button("add", "+ Add a layer", "Add a layer", () => edit("add", { kind: "add" }));
  return [
    ...layers.map(layerCard),
    line(add, element("span", { className: "quiet" }, "or drop a sheet of fabrics here")),
  ];
}

function limitLines({ limits, limitable }) {
  const lines = limits.map(({ column, end, label, unit, required }, index) => {
    const [id, words] = [`limit ${column}.${end}`, `${label} ${end === "max" ? "at most" : "at least"}`];
    const changeOf = (value) => ({ kind: "limit", column, end, value });
    const remove = required
      ? ""
      : button(`${id} remove`, "✕", `Remove the limit on ${label}`, () => edit(id, changeOf(null)));
    return line(
      words,
      textField(id, words, () => latest.fields.limits[index].value, changeOf),
      unit,
      remove,
    );
  });
  const ends = [
    ["max", "at most"],
    ["min", "at least"],
  ];
  const options = limitable.flatMap(({ column, label }) =>
    ends.map(([end, words]) => option(`${end} ${column}`, `${label} ${words}…`)),
  );
  // A new limit starts at what the design has.
  const added = (choice) => {
    const [end, column] = [choice.slice(0, 3), choice.slice(4)];
    const size = limitable.find((each) => each.column === column).size;
    return { kind: "limit", column, end, value: Number(tidy((latest.answer?.row[column] ?? size) / size)) };
  };
  return [...lines, line(list("new-limit", "Add a limit", [option("", "+ Add a limit"), ...options], () => "", added))];
}

function rangeLines({ ranges }) {
  return ranges.map(({ path, label, sweep }, index) => {
    const now = () => latest.fields.ranges[index].sweep;
    const tick = element("input", { type: "checkbox", id: `vary ${path}`, checked: sweep !== null });
    tick.onchange = () => {
      if (!tick.checked) state.sweeps[path] = now();
      edit(tick.id, { kind: "vary", path, sweep: tick.checked ? (state.sweeps[path] ?? true) : null });
    };
    const ticked = element("label", {}, tick, ` ${label}`);
    if (sweep === null) return line(ticked);
    if (Array.isArray(sweep)) return line(ticked, element("span", { className: "quiet" }, `${sweep.length} choices`));
    const part = (key, words) => {
      const changeOf = (value) => ({ kind: "vary", path, sweep: { ...now(), [key]: value } });
      return [words, textField(`vary ${path} ${key}`, `${label} ${words}`, () => now()[key], changeOf)];
    };
    return element("div", {}, line(ticked), line(...part("min", "from"), ...part("max", "to"), ...part("step", "by")));
  });
}

function rebuild(id, shape, build) {
  if (shapes.get(id) === JSON.stringify(shape)) return;
  shapes.set(id, JSON.stringify(shape));
  const focused = document.activeElement.id;
  byId(id).replaceChildren(...build(latest.fields));
  if (focused) byId(focused)?.focus();
}

function showControls() {
  const fields = latest.fields;
  if (!fields) return;
  byId("name").textContent = fields.name;
  const layers = fields.layers.map(({ name, material, materials, kept }) => [name, material, materials, kept]);
  rebuild("judging", [fields.standard, fields.numbers.map(({ path }) => path)], judging);
  rebuild("layers", [fields.name, state.inches, layers], layerCards);
  rebuild(
    "bounds",
    [fields.limits.map(({ label, end, required }) => [label, end, required]), fields.limitable],
    limitLines,
  );
  rebuild(
    "ranges",
    fields.ranges.map(({ path, sweep }) => [path, sweep && (sweep.length ?? true)]),
    rangeLines,
  );
  byId("exposure").textContent = fields.exposure.join(" ");
  byId("goal").textContent = `${fields.designs.toLocaleString("en")} designs. ${fields.goal}`;

  document.querySelectorAll(".mistake").forEach((note) => note.remove());
  for (const id of Object.keys(state.mistakes)) if (!byId(id)) delete state.mistakes[id];
  for (const [id, read] of readers) {
    const [field, mistake] = [byId(id), state.mistakes[id]];
    if (!field) continue;
    const waiting = state.queue.findLast((queued) => queued.field === id);
    const isBeingTyped = field === document.activeElement && id === lastField && field.type === "text";
    const isDragged = field.type === "range" && state.queue.length > 0;
    if (!isBeingTyped && !isDragged) field.value = mistake?.typed ?? waiting?.typed ?? read();
    field.ariaInvalid = String(Boolean(mistake));
    if (mistake) field.closest(".line").append(element("span", { className: "mistake", role: "alert" }, mistake.why));
  }
  for (const { path, sweep } of fields.ranges) if (!state.queue.length) byId(`vary ${path}`).checked = sweep !== null;
}

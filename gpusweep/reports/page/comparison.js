// Named designs side by side.

const DESIGNS = DATA.designs.map((own) => ({
  ...own,
  values: new Map(own.values),
  differences: new Map(own.differences),
}));

function tableOf(id, corner, rows) {
  const head = element("tr", {}, ...[corner, ...DESIGNS.map((own) => own.name)].map((text) => element("th", {}, text)));
  byId(id).append(head, ...rows.map(([title, cells]) => element("tr", {}, element("td", {}, title), ...cells)));
}

function valueCell(design, column) {
  const difference = design.differences.get(column);
  const change = difference ? ` (${difference > 0 ? "+" : "−"}${Number(Math.abs(difference).toPrecision(3))})` : "";
  return element("td", {}, shown(column, design.values.get(column)), element("span", { className: "quiet" }, change));
}

function marginCell(design, index) {
  const { met, text } = marginOf(design.margins[index], design.values.get("feasible"));
  return element("td", { className: met ? "" : "broken" }, text);
}

function start() {
  const limits = DESIGNS[0].margins;
  const passing = DESIGNS.filter((own) => own.values.get("feasible")).map((own) => own.name);
  document.title = `${DATA.name}: gpusweep comparison`;
  byId("title").append(`${DATA.name}: ${DESIGNS.length} designs compared`);
  const verdict = passing.length ? `These meet every limit: ${passing.join(", ")}` : "No design meets every limit";
  byId("headline").append(limits.length ? verdict : "The designs side by side");
  tableOf(
    "compared",
    "",
    DATA.shown.map((column) => [label(column), DESIGNS.map((own) => valueCell(own, column))]),
  );
  byId("compared-words").append(`In brackets is the difference from ${DESIGNS[0].name}.`);
  byId("warnings").append(...DATA.warnings.map((text) => element("li", {}, text)));
  byId("margins-section").hidden = !limits.length;
  tableOf(
    "margins",
    "Limit",
    limits.map((limit, index) => [limitText(limit), DESIGNS.map((own) => marginCell(own, index))]),
  );
  const widest = Math.max(...DESIGNS.map((own) => thicknessOf(own.stack)));
  for (const design of DESIGNS) byId("stacks").append(element("h3", {}, design.name), drawnStack(design.stack, widest));
  if (DATA.history.name) byId("history-title").append(`, in case ${DATA.history.name}`);
  showQuestion();
  drawHistory(DATA.history);
  fitChartsToPaper();
}

start();

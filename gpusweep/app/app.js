// The buttons along the top: opening, saving and exporting.
"use strict";

const ENDINGS = { scenario: ".toml", report: "-report.html", workbook: ".xlsx" };

// Any failure of a button's work is told, and changes nothing.
const guarded = (work) => async (event) => {
  try {
    await work(event);
  } catch (error) {
    tell(error.message);
  }
};

// `file` is sent again with each answer to a question of the reader's.
async function openScenario(query, file) {
  tell("Opening…");
  try {
    const { draft, notes } = await (await post(`open?${new URLSearchParams(query)}`, file)).json();
    tell(notes.join(" "));
    keepForUndo();
    running?.abort();
    Object.assign(state, { sweeps: {}, case: null });
    [searched, pointedAt] = [null, null];
    byId("found").replaceChildren();
    replaceDraft(draft);
  } catch (error) {
    const { text, option: key, choices } = error.question ?? { text: error.message, choices: [] };
    const answer = ([value, words]) => button("", words, words, () => openScenario({ ...query, [key]: value }, file));
    tell(text, ...choices.map(answer));
    byId("message").querySelector("button").focus();
  }
}

// In Design it is of the one design, and in Find the best of the whole search.
async function save(kind) {
  await settled();
  const reply = await post("save", withDraft({ kind, whole: state.tab === "search" }));
  const href = URL.createObjectURL(await reply.blob());
  element("a", { href, download: latest.fields.name + ENDINGS[kind] }).click();
}

async function mend() {
  const draft = state.draft;
  tell("Looking for the smallest change…");
  const { edit: change, words } = await (await post("mend", withDraft())).json();
  if (state.draft !== draft || state.queue.length) return tell("The design has changed meanwhile.");
  tell(words);
  if (change) edit("mend", change);
}

function showView(changes) {
  Object.assign(state, changes);
  remember();
  const searching = state.tab === "search";
  byId("design-tab").ariaPressed = String(!searching);
  byId("search-tab").ariaPressed = String(searching);
  byId("vary-section").hidden = byId("found").hidden = !searching;
  byId("profile").hidden = searching;
  byId("units").textContent = state.inches ? "in" : "mm";
  byId("save").textContent = searching ? "Save the search" : "Save the design";
  showControls();
  showAnswer();
  dispatchEvent(new Event("resize"));
}

function acceptFiles() {
  const take = (file) => file && openScenario({ file: file.name }, file);
  byId("open").onclick = () => byId("file").click();
  byId("file").onchange = () => {
    take(byId("file").files[0]);
    byId("file").value = "";
  };
  const hover = (isOver) => (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragged-over", isOver);
    if (event.type === "drop") take(event.dataTransfer.files[0]);
  };
  Object.assign(document, { ondragover: hover(true), ondragleave: hover(false), ondrop: hover(false) });
}

async function start() {
  catalogue = await (await fetch("start")).json();
  const builtIns = Object.entries(catalogue.builtIns).map(([name, words]) => option(name, `${name}: ${words}`));
  byId("built-in").append(option("", "Built-in…"), ...builtIns);
  byId("built-in").onchange = ({ target }) => {
    openScenario({ builtIn: target.value });
    target.value = "";
  };
  byId("case").onchange = ({ target }) => {
    state.case = target.value;
    confirmAnswer();
  };
  const clicks = {
    "design-tab": () => showView({ tab: "design" }),
    "search-tab": () => showView({ tab: "search" }),
    units: () => showView({ inches: !state.inches }),
    save: () => save("scenario"),
    report: () => save("report"),
    workbook: () => save("workbook"),
    cancel: () => running.abort(),
    ...{ undo, mend, pin, find },
  };
  for (const [id, work] of Object.entries(clicks)) byId(id).onclick = guarded(work);
  acceptFiles();
  showView({});
  if (state.draft) confirmAnswer();
  else await openScenario({});
}

guarded(start)();

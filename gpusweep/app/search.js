// Find the best. Its answer is the report's own page, in a frame.
"use strict";

let running = null;
// The scenario that the frame is of, as text.
let searched = null;

function markStaleSearch() {
  const isStale = searched !== null && searched !== JSON.stringify(state.draft?.scenario);
  byId("found").classList.toggle("stale", isStale);
  byId("find").textContent = isStale ? "Find again" : "Find";
}

async function* linesOf(reply) {
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    yield* lines.map((text) => JSON.parse(text));
  }
}

async function showReport(report, wasEdited) {
  const body = await (await fetch("page.html")).text();
  const scripts = ["plotly.js", "shared.js", "designs.js", "charts.js", "page.js"];
  // Without a "<", no name can end the element that holds it.
  const srcdoc = `<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="page.css">
    <link rel="stylesheet" href="app.css"><body class="embedded"><main>${body}</main>
    <script type="application/json" id="data">${JSON.stringify(report).replaceAll("<", "\\u003c")}</script>
    ${scripts.map((name) => `<script src="${name}"></script>`).join("")}`;
  byId("found").replaceChildren(element("iframe", { title: "The frontier and the map", srcdoc }));
  // An edit that was made meanwhile stays.
  if (!wasEdited()) loadDesign(new Map(report.answer.values));
}

// The frame calls this when a point is clicked.
function loadDesign(values) {
  edit("load", { kind: "load", values: Object.fromEntries(values) });
}

function showRunning(controller) {
  running = controller;
  byId("find").hidden = Boolean(running);
  byId("cancel").hidden = byId("progress").hidden = !running;
  byId("progress").removeAttribute("value");
  if (document.activeElement === document.body || document.activeElement.hidden)
    byId(running ? "cancel" : "find").focus();
}

async function find() {
  await settled();
  const [scenario, controller] = [JSON.stringify(state.draft.scenario), new AbortController()];
  const draft = state.draft;
  running?.abort();
  showRunning(controller);
  try {
    for await (const { progress, report, error } of linesOf(
      await post("search", withDraft(), { signal: controller.signal }),
    )) {
      if (error) throw new Error(error);
      if (progress?.[1]) byId("progress").value = progress[0] / progress[1];
      if (report) {
        searched = scenario;
        await showReport(report, () => state.draft !== draft || state.queue.length > 0);
      }
    }
  } catch (error) {
    if (error.name !== "AbortError") throw error;
  } finally {
    if (running === controller) showRunning(null);
    markStaleSearch();
  }
}

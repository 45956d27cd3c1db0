// What the page holds, and the one queue through which every edit goes to the server. No physics is here.
"use strict";

// The address has the run's token, so another run starts afresh.
const STORE = location.pathname;
// An answer is confirmed once the edits have paused for this many milliseconds.
const PAUSE_MS = 200;
const MOST_UNDOS = 50;

// This much survives a reload.
const state = {
  draft: null,
  undo: [],
  // Edits that the server has yet to accept, each with the id of its field.
  queue: [],
  // By a field's id: what was typed, and why it was refused.
  mistakes: {},
  pins: [],
  // By path, the sweep that it had before it was unticked.
  sweeps: {},
  tab: "design",
  inches: false,
  case: null,
  ...JSON.parse(sessionStorage.getItem(STORE)),
};
// The server's last reply. `answer` is the last good one, and `answered` the draft that it is of.
const latest = { fields: null, answer: null, answered: null, problem: null };
let [sending, pause, wantsConfirming, generation, lastField] = [false, 0, false, 0, null];

function remember() {
  try {
    sessionStorage.setItem(STORE, JSON.stringify(state));
  } catch {
    // A scenario with long tables fills the storage, and then only its history goes.
    if (state.undo.splice(0).length) remember();
  }
}

function isCurrent() {
  const isSettled = !state.queue.length && !Object.keys(state.mistakes).length;
  return isSettled && latest.answered !== null && latest.answered === state.draft;
}

async function post(route, body, options = {}) {
  const reply = await fetch(`api/${route}`, { method: "POST", body, ...options }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error("The server has stopped. Start gpusweep app again.");
  });
  if (reply.ok) return reply;
  const { error, question } = await reply.json().catch(() => ({ error: `The server failed (${reply.status}).` }));
  throw Object.assign(new Error(error), { question });
}

const withDraft = (more = {}) => JSON.stringify({ draft: state.draft, ...more });

// Of the steps of a drag that are still waiting, only the last is sent.
function edit(field, change, typed) {
  const waiting = state.queue.at(-1);
  const replaces = typed !== undefined && waiting?.field === field && !(sending && state.queue.length === 1);
  state.queue.splice(state.queue.length - replaces, 1, { field, change, typed });
  delete state.mistakes[field];
  remember();
  showVerdict();
  send();
}

// Opening and undoing replace the draft. A reply to an earlier one is then ignored.
function replaceDraft(draft) {
  Object.assign(state, { draft, queue: [], mistakes: {} });
  [generation, wantsConfirming, lastField] = [generation + 1, true, null];
  remember();
  showVerdict();
  send();
}

function keepForUndo() {
  if (state.draft) state.undo = [...state.undo, state.draft].slice(-MOST_UNDOS);
}

function undo() {
  const isUnsettled = state.queue.length || Object.keys(state.mistakes).length;
  if (isUnsettled || state.undo.length) replaceDraft(isUnsettled ? state.draft : state.undo.pop());
}

// One request is in flight at a time.
async function send() {
  clearTimeout(pause);
  if (sending || !(state.queue.length || wantsConfirming)) return;
  const [next, asked] = [state.queue[0], generation];
  [sending, wantsConfirming] = [true, false];
  try {
    const reply = await (
      await post("design", withDraft({ edit: next?.change, confirm: !next, case: state.case }))
    ).json();
    if (asked === generation) accept(next, reply);
  } catch (error) {
    if (asked === generation && next) refuse(next, error.message);
    else if (asked === generation) latest.problem = error.message;
  }
  sending = false;
  remember();
  showControls();
  showAnswer();
  if (state.queue.length || wantsConfirming) send();
  else if (next) pause = setTimeout(confirmAnswer, PAUSE_MS);
}

function confirmAnswer() {
  wantsConfirming = true;
  send();
}

function accept(done, { draft, fields, answer, problem }) {
  if (done) {
    // A drag, or a number as it is typed, is undone as a whole.
    if (done.typed === undefined || done.field !== lastField) keepForUndo();
    [lastField, state.draft] = [done.field, draft];
    state.queue.shift();
  }
  Object.assign(latest, { fields, problem }, answer && { answer, answered: state.draft });
  if (problem) latest.answered = null;
}

function refuse(done, why) {
  state.queue.shift();
  if (done.typed === undefined) tell(why);
  else if (!state.queue.some((later) => later.field === done.field))
    state.mistakes[done.field] = { typed: done.typed, why };
}

// Waits until what is saved or searched is what the fields show.
async function settled() {
  while (state.queue.length) await new Promise((resume) => setTimeout(resume, 20));
  if (Object.keys(state.mistakes).length) throw new Error("A field is marked as wrong. Correct it, or undo.");
}

function tell(text, ...buttons) {
  byId("message").hidden = !text;
  const close = element("button", { type: "button", onclick: () => tell("") }, "Close");
  byId("message").replaceChildren(text, " ", ...buttons, close);
}

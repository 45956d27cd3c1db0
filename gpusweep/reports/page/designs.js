// The sweep's rows, and what follows from any set of limits.

// Float32 keeps about seven digits, and values that agree in six count as a tie.
const DIGITS = 6;
// Past this many comparisons, a frontier of three goals or more would stall the page.
const MOST_COMPARISONS = 3e7;

function decoded({ kind, bytes }) {
  const text = atob(bytes);
  const raw = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) raw[i] = text.charCodeAt(i);
  return new { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array }[kind](raw.buffer);
}

class DesignTable {
  constructor(packed) {
    this.count = packed.count;
    this.all = Array.from({ length: packed.count }, (_, row) => row);
    this.swept = new Map(
      packed.swept.map(([path, own]) => [path, { values: own.values, positions: decoded(own.positions) }]),
    );
    this.columns = new Map(packed.columns.map(([name, own]) => [name, decoded(own)]));
    // What decides comes first, since a phone and a printed page show only a few columns.
    this.names = [...new Set([...this.swept.keys(), ...packed.needed, ...this.columns.keys()])];
    this.settled = decoded(packed.feasible);
    this.limited = packed.limited.map((own, index) =>
      own ? decoded(own) : Float32Array.from(this.all, (row) => this.value(DATA.bounds[index].column, row)),
    );
    this.ranked = new Map();
  }

  value(name, row) {
    const axis = this.swept.get(name);
    return axis ? axis.values[axis.positions[row]] : this.columns.get(name)[row];
  }

  holdsNames(name) {
    return typeof this.swept.get(name)?.values[0] === "string";
  }

  // By row, a goal as a number to minimise.
  costs({ column, sign }) {
    const key = `${sign}${column}`;
    if (!this.ranked.has(key)) {
      const cost = (row) => sign * Number(this.value(column, row).toPrecision(DIGITS + 1));
      this.ranked.set(
        key,
        Float64Array.from(this.all, (row) => (Number.isNaN(cost(row)) ? Infinity : cost(row))),
      );
    }
    return this.ranked.get(key);
  }

  passing(limits) {
    if (limits.every((limit, index) => limit === DATA.bounds[index].value)) return this.settled;
    const passes = new Uint8Array(this.count).fill(1);
    DATA.bounds.forEach(({ sign }, index) => {
      const values = this.limited[index];
      const most = sign * Math.fround(limits[index]);
      for (let row = 0; row < this.count; row++) if (!(sign * values[row] <= most)) passes[row] = 0;
    });
    return passes;
  }

  // A tie goes to the lighter design, and then to the earlier.
  sorted(rows, goals) {
    const costs = [...goals, { column: "mass_kg", sign: 1 }].map((goal) => this.costs(goal));
    return [...rows].sort((a, b) => {
      for (const own of costs) if (own[a] !== own[b]) return own[a] < own[b] ? -1 : 1;
      return a - b;
    });
  }

  // Null if it is too large to find here.
  frontier(rows) {
    const rest = DATA.goals.slice(1).map((goal) => this.costs(goal));
    const front = [];
    let comparisons = 0;
    for (const row of this.sorted(rows, DATA.goals)) {
      // With two goals, only the last one so far can beat it.
      const rivals = rest.length < 2 ? front.slice(-1) : front;
      const winner = rivals.findIndex((rival) => rest.every((own) => own[rival] <= own[row]));
      comparisons += winner < 0 ? rivals.length : winner + 1;
      if (winner < 0) front.push(row);
      if (comparisons > MOST_COMPARISONS) return null;
    }
    return front;
  }
}

const ROWS = new DesignTable(DATA.rows);
const SETTLED_FRONTIER = DATA.frontier && new DesignTable(DATA.frontier);
const ANSWER = new Map(DATA.answer.values);
const IS_SAMPLE = ROWS.count < DATA.designs;

// `front` are rows of `frontOf`. A sample gives no best design.
function outcomeOf(limits) {
  const moved = limits.some((limit, index) => limit !== DATA.bounds[index].value);
  const passes = ROWS.passing(limits);
  const feasible = ROWS.all.filter((row) => passes[row]);
  if (!moved) {
    const front = SETTLED_FRONTIER ? SETTLED_FRONTIER.sorted(SETTLED_FRONTIER.all, DATA.goals) : [];
    return { moved, passes, feasible, frontOf: SETTLED_FRONTIER || ROWS, front, best: DATA.feasible ? ANSWER : null };
  }
  const best = IS_SAMPLE || !feasible.length ? null : rowOf(ROWS, ROWS.sorted(feasible, [DATA.best])[0]);
  const front = ROWS.frontier(feasible);
  return { moved, passes, feasible, frontOf: ROWS, front: front || [], frontTooLarge: !front, best };
}

function rowOf(designs, row) {
  return new Map(designs.names.map((name) => [name, designs.value(name, row)]));
}

function inWords(design) {
  const words = (path) =>
    label(path).replace(/(?: \((.*)\))?$/, (_, unit) => ` ${shown(path, design.get(path))} ${unit ?? ""}`);
  return [...ROWS.swept.keys()].map((path) => words(path).trim()).join(", ");
}

// For a POSIX shell or, if the report was made on Windows, for PowerShell.
function quoted(word) {
  if (/^[\w.=+/:-]+$/.test(word)) return word;
  return `'${DATA.windows ? word.replace(/['‘’‚‛]/g, "$&$&") : word.replaceAll("'", "'\\''")}'`;
}

function command(name, limits, settings = []) {
  const words = ["gpusweep", name, DATA.builtin || `./${DATA.name}.toml`];
  for (const [path, value] of settings) words.push("--set", `${path}=${value}`);
  DATA.bounds.forEach((bound, index) => {
    if (limits[index] !== bound.value) words.push("--limit", `${bound.name}=${limits[index]}`);
  });
  if (DATA.tolerance !== DATA.defaultTolerance) words.push("--tolerance", String(DATA.tolerance));
  return words.map(quoted).join(" ");
}

"use strict";
// Names come from users' files, so they enter the page as text nodes only.
const data = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const LEADERS = 3;
const chosen = new Set();
let sorting = { column: "rank", ascending: true };

const byId = (id) => document.getElementById(id);
const distinct = (values) => [...new Set(values)];
const passes = (filter, value) => byId(filter).value === "" || byId(filter).value === String(value);
const isListed = (method) => method.named || passes("family", method.family);
const power = (value) => value.toExponential(0).replace("+", "");

function fill(node, attributes, children) {
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(byId("diagram").namespaceURI, tag), attributes, children);

function offer(id, values, label = String) {
  const kept = byId(id).value;
  byId(id).replaceChildren(...values.map((value) => html("option", { value }, value === "" ? "all" : label(value))));
  if (values.includes(kept)) byId(id).value = kept;
}

const geometricMean = (values) => Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
const tasksOf = (problems) =>
  problems.flatMap((problem) => problem.tasks).filter((task) => passes("accuracy", task.accuracy));
// An outcome is [status, ratio], with no ratio where the method does not apply.
const applicable = (index, tasks) => tasks.filter((task) => task.outcomes[index][1] !== null);

for (const task of data.problems.flatMap((problem) => problem.tasks)) {
  task.difficulty = geometricMean(task.outcomes.map(([, ratio]) => ratio).filter((ratio) => ratio !== null));
}

// The score of src/rank/standing.rs: it is raised for a method that applies only to the easier tasks.
function score(index, tasks) {
  const own = applicable(index, tasks);
  if (!own.length) return null;
  const [ofAll, ofOwn] = [tasks, own].map((some) => geometricMean(some.map((task) => task.difficulty)));
  const mean = geometricMean(own.map((task) => task.outcomes[index][1]));
  return Number(Math.min(mean * Math.max(1, ofAll / ofOwn), data.penalty).toPrecision(4));
}

function standings(problems, classes) {
  const tasks = tasksOf(problems);
  const rows = data.methods.map((method, index) => {
    const own = applicable(index, tasks);
    const count = (wanted) => own.filter((task) => task.outcomes[index][0] === wanted).length;
    const cells = { rank: null, method: method.name, family: method.family, order: method.order };
    Object.assign(cells, { score: score(index, tasks), solved: count("solved"), failed: count("failed") });
    cells.applicable = own.length;
    for (const name of classes) cells[name] = score(index, tasksOf(problems.filter((p) => p.class === name)));
    return { method, cells };
  });
  const scored = rows.map((row) => row.cells).filter((cells) => cells.score !== null);
  for (const cells of scored) cells.rank = 1 + scored.filter((other) => other.score < cells.score).length;
  return rows;
}

// Methods without a value in the sorted column come last, in either direction.
function compare(first, second) {
  const [a, b] = [first, second].map((row) => row.cells[sorting.column]);
  if (a === null || b === null) return (a === null) - (b === null);
  return (sorting.ascending ? 1 : -1) * (typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b);
}

function button(text, key, action) {
  const node = html("button", { type: "button", "data-key": key }, text);
  node.addEventListener("click", () => {
    action();
    draw();
    [...document.querySelectorAll("button")].find((other) => other.dataset.key === key)?.focus({ preventScroll: true });
  });
  return node;
}

const toggle = (name) => chosen.delete(name) || chosen.add(name);

function drawTable(problems) {
  const present = distinct(problems.map((problem) => problem.class));
  const classes = present.length > 1 ? present : [];
  const rows = standings(problems, classes);
  const columns = Object.keys(rows[0].cells);
  if (!columns.includes(sorting.column)) sorting = { column: "rank", ascending: true };
  const alignment = (column) => ({ class: column === "method" || column === "family" ? "" : "number" });
  const title = (column) => {
    const isSorted = sorting.column === column;
    const direction = isSorted ? (sorting.ascending ? "ascending" : "descending") : "none";
    const sort = () => (sorting = { column, ascending: !(isSorted && sorting.ascending) });
    return html("th", { ...alignment(column), "aria-sort": direction }, button(column, `sort ${column}`, sort));
  };
  const content = (column, value) => {
    if (column === "method") return button(value, `mark ${value}`, () => toggle(value));
    if (value === null) return "n/a";
    return column === "score" || classes.includes(column) ? value.toFixed(2) : String(value);
  };
  const line = ({ method, cells }) =>
    html(
      "tr",
      { class: method.named ? "named" : chosen.has(method.name) ? "chosen" : "" },
      ...columns.map((column) => html("td", alignment(column), content(column, cells[column]))),
    );
  document.querySelector("#field thead").replaceChildren(html("tr", {}, ...columns.map(title)));
  const listed = rows.filter((row) => isListed(row.method)).sort(compare);
  document.querySelector("#field tbody").replaceChildren(...listed.map(line));
}

// The colour of each marked method: the problem's leaders, those clicked on, and the user's own in black.
function marks(problem) {
  const scored = standings([problem], []).filter((row) => row.cells.rank !== null && isListed(row.method));
  const rivals = scored.filter((row) => !row.method.named).sort((a, b) => a.cells.rank - b.cells.rank);
  const names = distinct([...rivals.slice(0, LEADERS).map((row) => row.method.name), ...chosen]);
  const colours = new Map(names.map((name, index) => [name, COLOURS[index % COLOURS.length]]));
  const named = data.methods.filter((method) => method.named);
  named.forEach((method, index) => colours.set(method.name, ["#111111", "#882255", "#332288", "#7a4a12"][index % 4]));
  return colours;
}

function drawDiagram(problem, colours) {
  const [left, right, top, bottom] = [70, 800, 10, 470];
  const [least, most] = [-12, 0];
  const inRange = problem.curves.flatMap((curve) => curve.points).filter(([, error]) => error <= 1);
  const costs = inRange.map(([cost]) => Math.log10(cost));
  const [low, high] = [Math.min(...costs) - 0.1, Math.max(...costs) + 0.1];
  const x = (cost) => left + ((right - left) * (Math.log10(cost) - low)) / (high - low);
  const y = (error) => bottom - ((bottom - top) * (Math.log10(Math.max(error, 1e-17)) - least)) / (most - least);
  const parts = [];
  for (let decade = Math.ceil(low); decade <= high; decade++) {
    const at = x(10 ** decade);
    parts.push(svg("line", { class: "grid", x1: at, x2: at, y1: top, y2: bottom }));
    parts.push(svg("text", { x: at, y: bottom + 20, "text-anchor": "middle" }, `1e${decade}`));
  }
  for (let decade = least; decade <= most; decade++) {
    const at = y(10 ** decade);
    const isGoal = problem.tasks.some((task) => power(task.accuracy) === `1e${decade}`);
    parts.push(svg("line", { class: isGoal ? "goal" : "grid", x1: left, x2: right, y1: at, y2: at }));
    parts.push(svg("text", { x: left - 8, y: at + 4, "text-anchor": "end" }, `1e${decade}`));
  }
  const methodOf = (name) => data.methods.find((method) => method.name === name);
  const line = ({ method, adaptive, points }) => {
    const [stroke, named] = [colours.get(method), methodOf(method).named];
    const placed = points.map(([cost, error]) => [x(cost), y(error)]);
    const look = stroke ? { stroke, "stroke-width": named ? 3.5 : 2 } : {};
    const group = svg(
      "g",
      { class: named ? "named" : stroke ? "marked" : "other", "data-method": method },
      svg("title", {}, method),
      svg("polyline", { points: placed.join(" "), "stroke-dasharray": adaptive ? "7 4" : "none", ...look }),
      ...(stroke ? placed.map(([cx, cy]) => svg("circle", { cx, cy, r: named ? 4 : 3, fill: stroke })) : []),
    );
    group.addEventListener("click", () => (toggle(method), draw()));
    return group;
  };
  const layer = (curve) => colours.has(curve.method) + methodOf(curve.method).named;
  const curves = problem.curves.filter((curve) => colours.has(curve.method) || isListed(methodOf(curve.method)));
  const frame = { x: left, y: top, width: right - left, height: bottom - top };
  parts.push(svg("svg", { ...frame, viewBox: Object.values(frame).join(" ") }, ...curves.sort((a, b) => layer(a) - layer(b)).map(line)));
  parts.push(svg("rect", { ...frame, fill: "none", stroke: "#111" }));
  parts.push(svg("text", { x: (left + right) / 2, y: bottom + 42, "text-anchor": "middle" }, "cost in modelled seconds"));
  parts.push(svg("text", { transform: `translate(14 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, "relative error"));
  [...colours].forEach(([name, stroke], row) => {
    const at = top + 12 + 22 * row;
    parts.push(svg("line", { x1: right + 14, x2: right + 44, y1: at, y2: at, stroke, "stroke-width": 3 }));
    parts.push(svg("text", { x: right + 52, y: at + 4 }, name.length > 20 ? `${name.slice(0, 19)}…` : name));
  });
  byId("diagram").replaceChildren(...parts);
}

function drawRatios(problem, names) {
  const row = (tag, first, rest) => html("tr", {}, html(tag, {}, first), ...rest.map((text) => html(tag, { class: "number" }, text)));
  const words = ([status, ratio]) => (status === "solved" ? ratio.toFixed(2) : status.replace("-", " "));
  const line = (name) => {
    const index = data.methods.findIndex((method) => method.name === name);
    return row("td", name, problem.tasks.map((task) => words(task.outcomes[index])));
  };
  document.querySelector("#ratios thead").replaceChildren(row("th", "method", problem.tasks.map((task) => power(task.accuracy))));
  document.querySelector("#ratios tbody").replaceChildren(...names.map(line));
}

const counted = data.problems.filter((problem) => problem.tasks.length);

function draw() {
  const problems = counted.filter((problem) => passes("class", problem.class));
  offer("problem", problems.map((problem) => problem.name));
  drawTable(problems);
  const problem = problems[byId("problem").selectedIndex];
  const colours = marks(problem);
  byId("about").textContent = problem.about;
  drawDiagram(problem, colours);
  drawRatios(problem, [...colours.keys()]);
}

offer("class", ["", ...distinct(counted.map((problem) => problem.class))]);
offer("family", ["", ...distinct(data.methods.map((method) => method.family)).sort()]);
offer("accuracy", ["", ...data.accuracies], power);
document.querySelectorAll("select").forEach((select) => select.addEventListener("change", draw));
draw();
const namedRow = document.querySelector("#field tr.named");
if (namedRow) byId("field").scrollTop = namedRow.offsetTop - byId("field").clientHeight / 2;

// Copies each frame into the page. All that came from a user is set as text, never as markup.

const links = document.querySelectorAll(".link");
const nodes = document.querySelectorAll(".node");
const byId = (id) => document.getElementById(id);

function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// What has not changed is left alone, so that a reader can select it.
function fill(parent, items, make) {
  const key = JSON.stringify(items);
  if (parent.shown !== key) parent.replaceChildren(...items.map(make));
  parent.shown = key;
}

function showParts(shapes, parts) {
  parts.forEach(({ state, tip, style }, number) => {
    const shape = shapes[number];
    if (shape.dataset.state !== state) {
      shape.dataset.state = state;
      shape.parentNode[state === "idle" ? "prepend" : "append"](shape); // What is idle lies beneath.
    }
    if (shape.getAttribute("style") !== style) shape.setAttribute("style", style);
    setText(shape.querySelector("title"), tip);
  });
}

function show(frame) {
  document.body.className = "live";
  setText(byId("state"), frame.state);
  fill(byId("warnings"), frame.warnings, (text) => element("p", text));
  showParts(links, frame.links);
  showParts(nodes, frame.nodes);
  for (const [name, tile] of Object.entries(frame.tiles)) {
    setText(byId(name).querySelector("b"), tile.value);
    byId(name).querySelector("polyline").setAttribute("points", tile.history);
  }
  for (const [name, rows] of Object.entries(frame.tables)) {
    fill(byId(name), rows, (row) => element("tr", ...row.map((cell) => element("td", cell))));
  }
}

// A page that came back to life could be shown another lab's frames, so it never reconnects.
function end() {
  frames.close();
  document.body.className = "ended";
  setText(byId("state"), "no longer live: the lab is down, or lbr watch has ended");
}

const frames = new EventSource("frames");
frames.addEventListener("message", (event) => show(JSON.parse(event.data)));
frames.addEventListener("end", end);
frames.addEventListener("error", end);

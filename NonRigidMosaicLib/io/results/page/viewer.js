"use strict";
// Pictures and marks are laid out on the map, in mosaic pixels. Panning and zooming only change the stage's viewBox.

const byId = (id) => document.getElementById(id);
const scan = JSON.parse(byId("content").textContent);
const stage = byId("stage");
const FONT_PIXELS = 15;
const ZOOM_STEP = 1.5;

let mode = "time";
let chosenPanorama = 0;
let view = { x: 0, y: 0, unit: 1 }; // the map's point in the middle, and its length of a screen pixel

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function draw(parent, tag, attributes) {
  const element = parent.appendChild(document.createElementNS(stage.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// What is shown

function drawPicture(group, picture) {
  group.replaceChildren();
  const overlays = ["old", "suspect"].filter((name) => byId(name).checked);
  for (const kind of ["images", ...overlays]) {
    for (const { box: [x, y, width, height], address } of picture[kind]) {
      draw(group, "image", { x, y, width, height, href: address, preserveAspectRatio: "none", class: kind });
    }
  }
}

function drawMarks(shown) {
  byId("drawn").replaceChildren();
  if (!byId("marks").checked) return;
  const carried = shown[0].marks; // a panorama has its own coordinates, and only the marks of its time
  scan.marks.forEach((mark, number) => {
    const xy = carried ? carried[number] : mark.xy;
    if (xy) drawMark(byId("drawn"), mark, xy, Boolean(carried) || shown.includes(scan.steps[mark.step]));
  });
}

function drawMark(group, mark, xy, isItsTime) {
  const points = (mark.kind === "outline" ? [...xy, xy[0]] : xy).join(" ");
  const dashes = isItsTime ? "" : " other-time";
  draw(group, "polyline", { points, class: "backing" + dashes });
  draw(group, "polyline", { points, class: "mark" + dashes });
  for (const end of mark.kind === "outline" ? [] : [xy[0], xy.at(-1)]) {
    draw(group, "polyline", { points: `${end} ${end}`, class: "end" });
  }
  const [x, y] = xy.reduce((top, point) => (point[1] < top[1] ? point : top));
  const figure = isItsTime && mark.figure ? `: ${mark.figure}` : "";
  draw(group, "text", { x, y, dy: "-0.7em" }).textContent = mark.name + figure;
}

function show() {
  for (const element of document.querySelectorAll("[data-in]")) element.hidden = !element.dataset.in.includes(mode);
  for (const name of ["time", "compare", "panoramas"]) byId(`show-${name}`).setAttribute("aria-pressed", name === mode);
  [...byId("thumbnails").children].forEach((each, at) => each.setAttribute("aria-pressed", at === chosenPanorama));
  const [before, step] = [byId("before"), byId(mode === "compare" ? "after" : "time")].map((each) => each.valueAsNumber);
  const picture = mode === "panoramas" ? scan.panoramas[chosenPanorama] : scan.steps[step];
  const shown = mode === "compare" ? [scan.steps[before], picture] : [picture];
  drawPicture(byId("later"), picture);
  if (mode === "compare") drawPicture(byId("earlier"), shown[0]);
  else byId("earlier").replaceChildren();
  drawMarks(shown);
  byId("earlier-tag").textContent = shown[0].label;
  byId("later-tag").textContent = picture.label;
  byId("note").textContent = shown.map((each) => each.note).join(" ");
  look();
}

function choose(next, panorama = chosenPanorama) {
  const changesMap = next === "panoramas" || mode === "panoramas";
  [mode, chosenPanorama] = [next, panorama];
  show();
  if (changesMap) fit();
}

// Where it is seen from

function look() {
  const [width, height] = [stage.clientWidth * view.unit, stage.clientHeight * view.unit];
  const [x, y] = [view.x - width / 2, view.y - height / 2];
  stage.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
  stage.style.fontSize = `${FONT_PIXELS * view.unit}px`;
  const share = mode === "compare" ? byId("wipe").valueAsNumber / 100 : 0;
  byId("divider").style.left = `${100 * share}%`;
  for (const [id, start, part] of [["left-side", 0, share], ["right-side", share, 1 - share]]) {
    const box = { x: x + start * width, y, width: part * width, height };
    for (const [name, value] of Object.entries(box)) byId(id).setAttribute(name, value);
  }
}

function fitted() {
  const [x, y, width, height] = (mode === "panoramas" ? scan.panoramas[chosenPanorama] : scan).box;
  const unit = 1.04 * Math.max(width / stage.clientWidth, height / stage.clientHeight);
  return { x: x + width / 2, y: y + height / 2, unit };
}

function fit() {
  view = fitted();
  look();
}

function pan(right, down) {
  view = { ...view, x: view.x - right * view.unit, y: view.y - down * view.unit };
  look();
}

function zoom(factor, pointer) {
  const { left, top, width, height } = stage.getBoundingClientRect();
  const [right, down] = pointer ? [pointer.x - left - width / 2, pointer.y - top - height / 2] : [0, 0];
  const unit = Math.min(Math.max(view.unit / factor, 0.02), 2 * fitted().unit);
  view = { x: view.x + right * (view.unit - unit), y: view.y + down * (view.unit - unit), unit };
  look();
}

function watchGestures() {
  const pointers = new Map();
  const grip = () => {
    const [first, second = first] = pointers.values();
    const spread = Math.hypot(first.x - second.x, first.y - second.y);
    return { x: (first.x + second.x) / 2, y: (first.y + second.y) / 2, spread };
  };
  stage.onpointerdown = (event) => {
    stage.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
  };
  stage.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
    const after = grip();
    pan(after.x - before.x, after.y - before.y);
    if (before.spread && after.spread) zoom(after.spread / before.spread, after);
  };
  stage.onpointerup = stage.onpointercancel = (event) => pointers.delete(event.pointerId);
  stage.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY / (event.deltaMode ? 12 : 400)), { x: event.clientX, y: event.clientY });
  }, { passive: false });
  const arrows = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] };
  stage.onkeydown = (event) => {
    if (event.key in arrows) pan(...arrows[event.key]);
    else if ("+-".includes(event.key)) zoom(event.key === "+" ? ZOOM_STEP : 1 / ZOOM_STEP);
    else return;
    event.preventDefault();
  };
  byId("closer").onclick = () => zoom(ZOOM_STEP);
  byId("farther").onclick = () => zoom(1 / ZOOM_STEP);
  byId("fit").onclick = fit;
  window.onresize = look;
}

// The page around the stage

function listPanoramas() {
  byId("show-panoramas").hidden = !scan.panoramas.length;
  scan.panoramas.forEach((panorama, number) => {
    const button = add(byId("thumbnails"), "button");
    Object.assign(add(button, "img"), { src: panorama.images[0].address, alt: "" });
    add(button, "span", panorama.label);
    button.onclick = () => choose("panoramas", number);
  });
}

function listMarks() {
  byId("measurements").hidden = byId("marks-choice").hidden = !scan.marks.length;
  for (const mark of scan.marks) {
    const item = add(byId("list"), "li");
    add(item, "button", `${mark.name}, at ${scan.steps[mark.step].label}`).onclick = () => {
      byId("time").value = mark.step;
      choose("time");
      byId("frame").scrollIntoView({ block: "nearest" });
    };
    for (const size of mark.sizes) add(item, "div", size);
  }
}

function setUp() {
  document.title = byId("title").textContent = scan.title || "Mosaic";
  byId("verdict").textContent = `Of the last mosaic: ${scan.verdict}`;
  byId("old-text").textContent = `Dim what is over ${scan.oldSeconds} s old`;
  byId("regions").hidden = !scan.plot;
  if (scan.plot) byId("plot").src = scan.plot;
  const last = scan.steps.length - 1;
  for (const [id, value] of Object.entries({ time: last, before: scan.compared[0], after: scan.compared[1] })) {
    Object.assign(byId(id), { max: last, value });
  }
  for (const input of document.querySelectorAll("input")) input.oninput = input.id === "wipe" ? look : show;
  for (const name of ["time", "compare", "panoramas"]) byId(`show-${name}`).onclick = () => choose(name);
  listPanoramas();
  listMarks();
  watchGestures();
  show();
  fit();
}

setUp();

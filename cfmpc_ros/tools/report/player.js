// Draws the frames that animation.py packs on a plain canvas, far solids first, with no WebGL.
"use strict";
const player = document.getElementById("player");
const data = JSON.parse(player.querySelector("script").textContent);
const [canvas, button, readout, slider, zoom] =
  ["canvas", "button", "output", "#time", "#zoom"].map((name) => player.querySelector(name));
const pen = canvas.getContext("2d");

const [TIME, CLEARANCE, HAND, TARGET, POSES] = [0, 1, 2, 5, 8]; // places in a frame
const LONGEST_PLAY = 120; // [s] a longer run plays faster
const WIDEST_FIXED_VIEW = 8; // [m] beyond it the camera follows the robot
const TRAIL = 750; // frames
const SIDES = 14; // of a cylinder
const MOST_LAYERS = 24; // of terrain
const LIGHT = [0.3, -0.5, 0.81];

const numbers = new Float32Array(Uint8Array.from(atob(data.frames), (c) => c.charCodeAt(0)).buffer);
const width = POSES + 7 * data.sampled.length;
const frames = Array.from({ length: numbers.length / width }, (_, i) =>
  numbers.subarray(i * width, (i + 1) * width));
const duration = frames.at(-1)[TIME];
const point = (frame, place) => Array.from(frame.subarray(place, place + 3));

const add = (a, b) => a.map((value, i) => value + b[i]);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) =>
  [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
function turn(pose, vector) {
  const axis = pose.slice(3, 6), twice = cross(axis, vector).map((value) => 2 * value);
  return add(add(vector, twice.map((value) => pose[6] * value)), cross(axis, twice));
}
const move = (pose, vector) => add(turn(pose, vector), pose);

// A box and a cylinder are both prisms: a ring of corners, raised and lowered.
function facesOf({ kind, size, offset }) {
  const [count, reach] = kind === "box" ? [4, Math.SQRT2] : [SIDES, 1];
  const ray = (i) => [Math.cos, Math.sin].map((f) => f((2 * Math.PI * i) / count));
  const corner = (i, z) =>
    move(offset, [...ray(i + 0.5).map((value, axis) => value * reach * size[axis]), z * size[2]]);
  const ring = [...Array(count).keys()];
  const caps = [1, -1].map((z) => [[0, 0, z], ring.map((i) => corner(i, z))]);
  const sides = ring.map((i) =>
    [[...ray(i), 0], [corner(i - 1, -1), corner(i, -1), corner(i, 1), corner(i - 1, 1)]]);
  return [...caps, ...sides].map(([normal, corners]) => [turn(offset, normal), corners]);
}
for (const solid of data.solids) solid.faces = solid.kind === "sphere" ? [] : facesOf(solid);

function posesAt(frame) {
  const poses = [], time = frame[TIME];
  data.sampled.forEach((body, i) => {
    poses[body] = Array.from(frame.subarray(POSES + 7 * i, POSES + 7 * i + 7));
  });
  for (const [body, keys] of Object.entries(data.keys)) {
    const before = keys.findLast((key) => key[0] <= time) ?? keys[0];
    const after = keys.find((key) => key[0] > time) ?? before;
    const share = (time - before[0]) / (after[0] - before[0] || Infinity);
    poses[body] = before.map((value, i) => value + share * (after[i] - value)).slice(1);
  }
  return poses;
}

// The part of a polygon that is above a height or, with a sign of -1, below it.
function cut(corners, height, sign) {
  return corners.flatMap((a, i) => {
    const b = corners[(i + 1) % corners.length], [p, q] = [a, b].map((c) => sign * (c[2] - height));
    const crossing = p * q < 0 ? [a.map((value, axis) => value + (b[axis] - value) * p / (p - q))] : [];
    return p >= 0 ? [a, ...crossing] : crossing;
  });
}

// Boxes of terrain are large and touch, so no order of whole boxes hides the right faces. They are
// cut into level layers, which are drawn from the floor up.
function layersOf(boxes, poses) {
  const faces = boxes.flatMap(({ faces, body, colour }) => faces.map(([normal, corners]) =>
    ({ colour, normal: turn(poses[body], normal), corners: corners.map((c) => move(poses[body], c)) })));
  const tops = faces.flatMap(({ corners }) => corners.map(([, , z]) => Math.ceil(z * 200 + 0.3) / 200));
  const heights = [...new Set(tops)].filter((z) => z > 0.005).sort((a, b) => a - b)
    .filter((_, i, all) => (all.length - 1 - i) % Math.ceil(all.length / MOST_LAYERS) === 0);
  return heights.map((top, i) => faces
    .map((face) => ({ ...face, corners: cut(cut(face.corners, heights[i - 1] ?? 0, 1), top, -1) }))
    .filter(({ corners }) => corners.length > 2));
}
const terrain = layersOf(data.solids.filter((solid) => solid.isTerrain), posesAt(frames[0]));

const visited = frames.flatMap((frame) => [POSES, HAND, TARGET].map((at) => point(frame, at)))
  .filter(([x]) => !Number.isNaN(x));
const [low, high] = [Math.min, Math.max].map((pick) =>
  visited.reduce((a, b) => a.map((value, i) => pick(value, b[i]))));
const extent = Math.hypot(high[0] - low[0], high[1] - low[1]);
const follows = extent > WIDEST_FIXED_VIEW;
const camera = { bearing: -1.95, elevation: 0.5 };

function aim(base) {
  const { bearing, elevation } = camera, [cos, sin] = [Math.cos(bearing), Math.sin(bearing)];
  const middle = follows || zoom.value > 0.5 ? base : add(low, high).map((value) => value / 2);
  camera.centre = [middle[0], middle[1], frames[0][POSES + 2]];
  camera.toward = [cos * Math.cos(elevation), sin * Math.cos(elevation), Math.sin(elevation)];
  camera.right = [-sin, cos, 0];
  camera.up = cross(camera.toward, camera.right);
  camera.span = (follows ? WIDEST_FIXED_VIEW : Math.max(extent + 3, 5.5)) / 2 ** zoom.value;
  camera.scale = canvas.clientWidth / camera.span; // [pixels/m]
}

function project(place) {
  const offset = place.map((value, i) => value - camera.centre[i]);
  return [
    canvas.clientWidth / 2 + camera.scale * dot(offset, camera.right),
    canvas.clientHeight * 0.55 - camera.scale * dot(offset, camera.up),
  ];
}

function path(places) {
  pen.beginPath();
  for (const place of places) pen.lineTo(...project(place));
}

function line(places, colour, thickness) {
  path(places);
  Object.assign(pen, { strokeStyle: colour, lineWidth: thickness, lineJoin: "round" }).stroke();
}

function circle(place, radius) {
  pen.beginPath();
  pen.arc(...project(place), radius, 0, 2 * Math.PI);
}

function drawGrid(z, colour) {
  const [x, y] = camera.centre.map(Math.round), reach = Math.ceil(1.5 * camera.span);
  for (let i = -reach; i <= reach; i++) {
    line([[x + i, y - reach, z], [x + i, y + reach, z]], colour, 1);
    line([[x - reach, y + i, z], [x + reach, y + i, z]], colour, 1);
  }
}

// Its upright faces come first, far to near, and then those that can be walked on.
function drawLayer(faces) {
  const rank = ({ normal, corners }) =>
    normal[2] > 0.5 ? 1e9 + corners[0][2] : dot(corners.reduce(add), camera.toward) / corners.length;
  const seen = faces.filter(({ normal }) => dot(normal, camera.toward) > 0);
  for (const { colour, normal, corners } of seen.sort((a, b) => rank(a) - rank(b))) {
    const shade = 0.62 + 0.3 * normal[2] + 0.1 * dot(normal, LIGHT);
    pen.fillStyle = `rgb(${colour.map((value) => Math.round(value * shade)).join(" ")})`;
    line([...corners, corners[0]], pen.fillStyle, 1); // or seams would show
    pen.fill();
    if (normal[2] < 0.999) continue;
    pen.save();
    pen.clip();
    drawGrid(corners[0][2], "#00000018");
    pen.restore();
  }
}

function drawSolid({ solid, pose, centre }) {
  const paint = (light) => {
    const shade = (factor) => solid.colour.map((value) => Math.round(value * factor)).join(" ");
    pen.fillStyle = `rgb(${shade(0.85 + 0.25 * light)} / ${solid.isClear ? 0.55 : 1})`;
    pen.strokeStyle = `rgb(${shade(0.6)} / ${solid.kind === "cylinder" ? 0.25 : 0.7})`;
    pen.lineWidth = 0.6;
    pen.fill();
    pen.stroke();
  };
  if (solid.kind === "sphere") {
    circle(centre, solid.size[0] * camera.scale);
    paint(0.3);
  }
  for (const [normal, corners] of solid.faces) {
    const outward = turn(pose, normal);
    if (dot(outward, camera.toward) <= 0) continue;
    path(corners.map((corner) => move(pose, corner)));
    pen.closePath();
    paint(dot(outward, LIGHT));
  }
}

function drawScene(index) {
  const frame = frames[index], poses = posesAt(frame);
  aim(poses[0]);
  drawGrid(0, "#dde1e6");
  terrain.forEach(drawLayer);
  const past = frames.slice(Math.max(index - TRAIL, 0), index + 1);
  line(past.map((f) => [f[POSES], f[POSES + 1], terrain.length ? f[POSES + 2] : 0]), "#1f62a8", 2);
  const shown = data.solids
    .filter((solid) => !solid.isTerrain)
    .map((solid) => ({ solid, pose: poses[solid.body] }))
    .map((item) => ({ ...item, centre: move(item.pose, item.solid.offset.slice(0, 3)) }))
    .filter(({ solid, centre }) => Math.hypot(...centre.map((v, i) => v - camera.centre[i]))
      < 1.5 * camera.span + Math.hypot(...solid.size))
    .sort((a, b) => dot(a.centre, camera.toward) - dot(b.centre, camera.toward));
  shown.forEach(drawSolid);
  if (data.hasHand) line(past.map((f) => point(f, HAND)), "#d9730d99", 1.5);
  if (!Number.isNaN(frame[TARGET])) {
    const target = point(frame, TARGET);
    line([target, [target[0], target[1], 0]], "#2b8a5766", 1);
    circle(target, 7);
    Object.assign(pen, { strokeStyle: "#2b8a57", lineWidth: 2.5 }).stroke();
  }
  Object.assign(pen, { fillStyle: "#1d2329", font: "13px system-ui", textAlign: "center" });
  for (const { solid, centre } of shown) {
    if (solid.label) pen.fillText(solid.label, ...project(add(centre, [0, 0, solid.size[2]])));
  }
}

// Each figure whose axes span the run gets a line at the animation's time.
const cursors = [...document.querySelectorAll("svg [id^=whole-run]")].map((axes) => {
  const box = axes.getBBox(), mark = document.createElementNS(axes.namespaceURI, "path");
  mark.setAttribute("class", "cursor");
  axes.ownerSVGElement.append(mark);
  return (share) => mark.setAttribute("d", `M${box.x + share * box.width} ${box.y}v${box.height}`);
});

function draw() {
  const index = Number(slider.value), [time, clearance] = [TIME, CLEARANCE].map((i) => frames[index][i]);
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  drawScene(index);
  readout.textContent = `${time.toFixed(2)} s`;
  if (!Number.isNaN(clearance)) readout.textContent += `, clearance ${clearance.toFixed(2)} m`;
  for (const place of cursors) place(time / duration);
}

let timer = null;
function setPlaying(isPlaying) {
  clearInterval(timer);
  timer = null;
  button.textContent = isPlaying ? "Pause" : "Play";
  if (!isPlaying) return;
  if (slider.value === slider.max) slider.value = 0;
  const from = frames[slider.value][TIME], begun = performance.now();
  const speed = Math.max(duration / LONGEST_PLAY, 1) / 1000;
  timer = setInterval(() => {
    const time = from + speed * (performance.now() - begun);
    slider.value = frames.findLastIndex((frame) => frame[TIME] <= time);
    draw();
    if (time >= duration) setPlaying(false);
  }, 40);
}

slider.max = frames.length - 1;
button.onclick = () => setPlaying(timer === null);
slider.oninput = () => { setPlaying(false); draw(); };
zoom.oninput = window.onresize = draw;
canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
canvas.onpointermove = (event) => {
  if (!event.buttons) return;
  camera.bearing -= event.movementX / 150;
  camera.elevation = Math.min(Math.max(camera.elevation + event.movementY / 150, 0), Math.PI / 2);
  draw();
};
draw();
setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);

// Draws film.frames: four whole numbers for each point, which are its displacement, its damage and its stress.
const element = (id) => document.getElementById(id);
const [picture, slider, button] = ["body", "frame", "play"].map(element);
const { rest, triangles, side } = film.canvas;
const size = rest.reduce((most, point) => Math.max(most, point[0], point[1]), 0);
// A motion that could not be seen is magnified.
const magnified = film.travel < 0.02 * size && film.travel > 1e-30 ? Number((0.02 * size / film.travel).toPrecision(1)) : 1;
const place = (values, point, axis) => rest[point][axis] + magnified * film.travel * values[4 * point + axis] / 999;

const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
for (const [, values] of film.frames) {
  rest.forEach((_, point) => [0, 1].forEach((axis) => {
    // Fragments that fly off do not shrink the picture.
    if (values[4 * point + 2] > 12) return;
    low[axis] = Math.min(low[axis], place(values, point, axis) - side);
    high[axis] = Math.max(high[axis], place(values, point, axis) + side);
  }));
}
const scale = Math.min(1060 / (high[0] - low[0]), 640 / (high[1] - low[1]));
[picture.width, picture.height] = [0, 1].map((axis) => Math.ceil(scale * (high[axis] - low[axis])));
const pen = picture.getContext("2d");
const colour = (stress) => `hsl(210,65%,${90 - 1.3 * Math.min(stress, 50)}%)`;

function draw() {
  const [time, values] = film.frames[slider.value];
  const at = (point) => [scale * (place(values, point, 0) - low[0]), scale * (high[1] - place(values, point, 1))];
  pen.clearRect(0, 0, picture.width, picture.height);
  for (let first = 0; first < triangles.length; first += 3) {
    const corners = triangles.slice(first, first + 3);
    pen.fillStyle = pen.strokeStyle = colour(corners.reduce((sum, point) => sum + values[4 * point + 3], 0) / 3);
    pen.beginPath();
    corners.forEach((point) => pen.lineTo(...at(point)));
    pen.fill();
    pen.stroke();
  }
  const width = Math.ceil(scale * side) + 1;
  for (const isCracked of triangles.length ? [] : [false, true]) {
    rest.forEach((_, point) => {
      if (values[4 * point + 2] >= 5 !== isCracked) return;
      const [x, y] = at(point);
      pen.fillStyle = isCracked ? "#d55e00" : colour(values[4 * point + 3]);
      pen.fillRect(Math.round(x - width / 2), Math.round(y - width / 2), width, width);
    });
  }
  element("time").textContent = `time ${time}`;
}

let timer = null;
function pause() {
  clearInterval(timer);
  [timer, button.textContent] = [null, "Play"];
}
button.onclick = () => {
  if (timer) return pause();
  if (slider.value === slider.max) slider.value = 0;
  button.textContent = "Pause";
  draw();
  timer = setInterval(() => {
    slider.stepUp();
    draw();
    if (slider.value === slider.max) pause();
  }, 120);
};
slider.oninput = draw;
slider.max = film.frames.length - 1;
slider.value = slider.max;
element("key").textContent = `The von Mises stress runs from 0, pale, to ${film.stress} or more, dark.`
  + (triangles.length ? "" : " Nodes that have lost a quarter of their bonds are red.")
  + (magnified > 1 ? ` The motion is magnified ${magnified} times.` : "");
draw();

const pause = 350; // milliseconds on each frame
const [picture, slider, button, caption] = [".picture", "input", "button", "output"].map((part) =>
  document.querySelector(`#iterates ${part}`),
);
let timer = null;

function show(index) {
  slider.value = index;
  picture.setAttribute("href", iterates[index][0]);
  caption.textContent = iterates[index][1];
}

function stop() {
  clearInterval(timer);
  timer = null;
  button.textContent = "Play";
}

function play() {
  if (slider.value === slider.max) show(0);
  button.textContent = "Pause";
  timer = setInterval(() => {
    show(slider.valueAsNumber + 1);
    if (slider.value === slider.max) stop();
  }, pause);
}

button.addEventListener("click", () => (timer === null ? play() : stop()));
slider.addEventListener("input", () => {
  stop();
  show(slider.valueAsNumber);
});

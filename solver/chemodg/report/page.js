// The player of the animations. Without JavaScript, the page shows the first run's last frame.
const films = JSON.parse(document.getElementById("films").textContent);
if (films.length) {
  const [choice, slider, button, picture, time] = ["run", "slider", "play", "frame", "time"].map(
    (id) => document.getElementById(id),
  );
  const frames = () => films[choice.selectedIndex][1];
  let timer = null;

  const show = () => {
    [time.textContent, picture.src] = frames()[slider.value];
    picture.alt = `${films[choice.selectedIndex][0]}, ${time.textContent}`;
    slider.setAttribute("aria-valuetext", time.textContent);
  };
  const pause = () => {
    clearInterval(timer);
    [timer, button.textContent] = [null, "Play"];
  };
  const advance = () => {
    slider.stepUp();
    show();
    if (slider.value === slider.max) pause();
  };
  const play = () => {
    if (slider.value === slider.max) slider.value = 0;
    show();
    timer = setInterval(advance, Math.min(700, 4000 / frames().length));
    button.textContent = "Pause";
  };
  const open = () => {
    pause();
    slider.max = frames().length - 1;
    slider.value = 0;
    show();
  };

  choice.addEventListener("change", open);
  slider.addEventListener("input", () => (pause(), show()));
  button.addEventListener("click", () => (timer === null ? play() : pause()));
  document.getElementById("controls").hidden = false;
  open();
}

// On a narrow screen, a tap shows a figure at its full size.
for (const image of document.querySelectorAll("figure img")) {
  image.addEventListener("click", () => image.classList.toggle("full"));
}

// Open every collapsed section before printing.
addEventListener("beforeprint", () => {
  for (const fold of document.querySelectorAll("details")) fold.open = true;
});

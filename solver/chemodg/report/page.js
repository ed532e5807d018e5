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

// A large table is embedded compressed. Without JavaScript it is saved so, as a .csv.gz file.
for (const link of document.querySelectorAll("a[download$='.csv.gz']")) {
  link.download = link.download.slice(0, -".gz".length);
  link.addEventListener("click", async (event) => {
    if (!link.href.startsWith("data:")) return;
    event.preventDefault();
    const bytes = Uint8Array.from(atob(link.href.split(",")[1]), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const headers = { "Content-Type": "text/csv" };
    link.href = URL.createObjectURL(await new Response(stream, { headers }).blob());
    link.click();
  });
}

// A link opens the collapsed section that it leads to.
const reveal = (hash) => {
  const target = document.getElementById(decodeURIComponent(hash.slice(1)));
  target?.closest("details")?.setAttribute("open", "");
  return target;
};
for (const link of document.querySelectorAll("a[href^='#']")) {
  link.addEventListener("click", () => reveal(link.hash));
}
reveal(location.hash)?.scrollIntoView();

// Open every collapsed section before printing.
addEventListener("beforeprint", () => {
  for (const fold of document.querySelectorAll("details")) fold.open = true;
});

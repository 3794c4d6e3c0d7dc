(() => {
  const data = JSON.parse(document.getElementById("plan-data").textContent);
  const one = (selector) => document.querySelector(`#plan ${selector}`);
  const all = (selector) => [...document.querySelectorAll(`#plan ${selector}`)];
  const [tabs, legends, dots] = [".tabs button", ".legend", "#picks circle"].map(all);
  const slider = one("#slider input");
  let view = 0;

  function showPicture() {
    const pictures = data.pictures[view];
    one("image").toggleAttribute("hidden", !pictures.length);
    if (pictures.length) one("image").setAttribute("href", pictures[pictures.length > 1 ? slider.value : 0]);
    one("#slider output").value = data.depths[slider.value];
    slider.setAttribute("aria-valuetext", data.depths[slider.value]);
  }

  function show(number) {
    view = number;
    tabs.forEach((tab, n) => tab.setAttribute("aria-pressed", n === view));
    legends.forEach((legend, n) => (legend.hidden = n !== view));
    data.fills[view].forEach((fill, n) => dots[n].setAttribute("fill", fill));
    one("#picks").toggleAttribute("hidden", !data.fills[view].length);
    one("svg").classList.toggle("painted", data.pictures[view].length > 0);
    one("#slider").hidden = data.pictures[view].length < 2;
    one("#pointed").value = "";
    showPicture();
  }

  tabs.forEach((tab, n) => tab.addEventListener("click", () => show(n)));
  slider.addEventListener("input", showPicture);
  one("#show-rebar")?.addEventListener("change", (event) => one("#rebar").toggleAttribute("hidden", !event.target.checked));
  // A phone shows no tooltips.
  one("#picks").addEventListener("pointerover", (event) => (one("#pointed").value = event.target.textContent));
  document.body.classList.add("live");
  show(0);
})();

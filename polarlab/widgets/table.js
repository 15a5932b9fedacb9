// A table whose rows can be chosen by the pointer or by the arrow keys.
function render({ model, el }) {
  const chosen = () => el.querySelector(`input[value="${model.get("index")}"]`);

  function check() {
    if (chosen()) chosen().checked = true;
  }

  function draw() {
    const hadFocus = el.contains(document.activeElement);
    el.innerHTML = `<form>${model.get("html")}</form>`; // A form keeps its radio buttons to itself.
    check();
    if (hadFocus) chosen()?.focus({ preventScroll: true });
  }

  function choose(button) {
    model.set("index", Number(button.value));
    model.save_changes();
  }

  // A click could be lost, because the table may be redrawn while the button is down.
  el.addEventListener("pointerdown", (event) => {
    const button = event.target.closest("tr")?.querySelector("input");
    if (button) choose(button);
  });
  el.addEventListener("change", (event) => choose(event.target));
  el.addEventListener("submit", (event) => event.preventDefault());
  model.on("change:html", draw);
  model.on("change:index", check);
  draw();
}

export default { render };

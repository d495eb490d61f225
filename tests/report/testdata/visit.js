// Uses the page as a visitor would, and writes down what it shows.
{
  const one = selector => document.querySelector(selector), all = selector => [...document.querySelectorAll(selector)];
  const count = name => Number(one(`#timeline .${name}`)?.dataset.count ?? 0);
  const lines = [`heading: ${one("h1").textContent}`];

  lines.push(`verdict: ${one("#verdict").textContent}`, `source: ${all("#advice .source code").map(line => line.textContent).join(" ")}`);
  const overview = one("#overview"), columns = one("#overview .commit"), whole = columns.getBBox(), probes = 200;
  const filled = Array.from({length: probes}, (_, i) => Object.assign(overview.createSVGPoint(), {x: whole.x + (i + 0.5) * whole.width / probes, y: 42.5}))
    .filter(point => all("#overview :is(.commit, .abort)").some(path => path.isPointInFill(point)));
  lines.push(`the overview is mostly filled: ${filled.length > 0.8 * probes}`, `it fits: ${document.documentElement.scrollWidth <= innerWidth}`);
  lines.push(`idle time is marked: ${one("#overview .idle") !== null}`);

  one("#all").click();
  lines.push(`threads: ${all(".thread").map(label => label.textContent).sort().join(", ")}`);
  lines.push(`all: ${count("commit")} commits, ${count("abort")} aborts, ${count("conflict.false")} false conflicts`);
  const before = count("commit");
  for (let i = 0; i < 4; i++) one("#in").click();
  lines.push(`zooming in shows fewer: ${count("commit") > 0 && count("commit") < before}`);

  const arrows = one("#timeline .conflict").getBBox(), bars = one("#timeline .commit").getBBox();
  lines.push(`arrows join the lanes: ${arrows.height > 20 && arrows.y > bars.y && arrows.y + arrows.height < bars.y + bars.height}`);

  one("#next").click();
  lines.push(`next abort: ${one("#detail").textContent}`);

  const box = one("#timeline .commit").getBoundingClientRect();
  one("#detail").textContent = "";
  for (let x = box.left; x < box.right && !one("#detail").textContent; x += 2) {
    one("#timeline").dispatchEvent(new PointerEvent("pointermove", {clientX: x, clientY: box.top + 5}));
  }
  lines.push(`pointed at: ${one("#detail").textContent}`);

  lines.push(`errors: ${errors.length}`, `foreign elements: ${all("img, b").length}`, `resources: ${performance.getEntriesByType("resource").length}`, "");
  Object.assign(document.body.appendChild(document.createElement("pre")), {id: "seen", textContent: lines.join("\n")});
}

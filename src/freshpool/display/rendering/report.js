
// Shows the values nearest to the pointer or finger; arrow keys move along a focused plot.
// Names come from users, so they are only ever set as text.
for (const figure of document.querySelectorAll("figure")) {
  const data = JSON.parse(figure.dataset.hover);
  const svg = figure.querySelector("svg");
  const tooltip = figure.querySelector(".tooltip");
  const marks = svg.appendChild(document.createElementNS(svg.namespaceURI, "g"));
  const points = data.lines.flatMap((line) => line.points);
  const stops = [...new Set(points.map((point) => point[0]))].sort((a, b) => a - b);
  let at = 0;

  const nearest = (among, x, y) => {
    const distance = (point) => Math.abs(point[0] - x) + Math.abs(point[1] - y) / 200;
    return among.reduce((best, point) => (distance(point) < distance(best) ? point : best));
  };

  const addRow = (text, colour) => {
    const row = tooltip.appendChild(document.createElement("div"));
    if (colour) {
      const dot = row.appendChild(document.createElement("span"));
      dot.textContent = "●";
      dot.style.color = colour;
    }
    row.append(text);
  };

  const hide = () => {
    tooltip.hidden = true;
    tooltip.replaceChildren();
    marks.replaceChildren();
  };

  const show = (x, y) => {
    hide();
    if (!points.length) return;
    const [left, , name] = nearest(points, x, y);
    at = stops.indexOf(left);
    addRow(data.x ? `${data.x}: ${name}` : name);
    for (const line of data.lines) {
      const alike = line.points.filter((point) => point[2] === name);
      if (!alike.length) continue;
      const [cx, cy, , value] = nearest(alike, x, y);
      addRow(`${line.label}: ${value}`, line.colour);
      const mark = marks.appendChild(document.createElementNS(svg.namespaceURI, "circle"));
      const attributes = { cx, cy, r: 3, fill: line.colour, stroke: "#fff" };
      for (const [key, each] of Object.entries(attributes)) mark.setAttribute(key, each);
    }
    const share = (100 * left) / data.width;
    tooltip.style.top = "2.5rem";
    tooltip.style.left = share < 50 ? `${share + 3}%` : "";
    tooltip.style.right = share < 50 ? "" : `${103 - share}%`;
    tooltip.hidden = false;
  };

  const follow = (event) => {
    const box = svg.getBoundingClientRect();
    const scale = data.width / box.width;
    show((event.clientX - box.left) * scale, (event.clientY - box.top) * scale);
  };

  svg.addEventListener("pointermove", follow);
  svg.addEventListener("pointerdown", follow);
  svg.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hide());
  figure.addEventListener("blur", hide);
  figure.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) show(stops[Math.min(Math.max(at + step, 0), stops.length - 1)], 0);
  });
}

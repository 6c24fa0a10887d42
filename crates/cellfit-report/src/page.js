// Zoom and values on hover for every figure that carries data (see figure/zoom.rs), and whole
// pages in print. Text from the data only ever enters the page as textContent.
"use strict";
(() => {
  const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  const SECONDS = { h: 3600, min: 60 };
  const MOST_VALUES = 8;
  const plots = new WeakMap();
  const numbers = (text) => text.split(" ").map(Number);

  function decode(text, units) {
    const points = [];
    const whole = [0, 0];
    let axis = 0, value = 0, weight = 1;
    for (const letter of text) {
      const digit = DIGITS.indexOf(letter);
      value += (digit % 32) * weight;
      weight *= 32;
      if (digit >= 32) continue;
      whole[axis] += value % 2 ? -(value - 1) / 2 : value / 2;
      if (axis === 1) points.push([whole[0] * units[0], whole[1] * units[1]]);
      [axis, value, weight] = [1 - axis, 0, 1];
    }
    return points;
  }

  function add(parent, tag, attributes = {}, text = "") {
    const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
    const element = parent.appendChild(document.createElementNS(space, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return element;
  }

  // A number with the decimals that tell values `step` apart.
  function written(value, step) {
    const decimals = Math.min(12, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)));
    return value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
  }

  // A range of places between two pixels. A place is a value, or on a log axis its logarithm.
  class Axis {
    constructor(spec, label, from, to) {
      const [low, high, log] = numbers(spec);
      Object.assign(this, { whole: [low, high], range: [low, high], log, label, from, to });
    }
    get width() { return this.range[1] - this.range[0]; }
    pixel(place) { return this.from + ((place - this.range[0]) / this.width) * (this.to - this.from); }
    place(pixel) { return this.range[0] + ((pixel - this.from) / (this.to - this.from)) * this.width; }

    // Under an hour, a time reads in seconds, as it does in files and manifests.
    unit() {
      const [, name = this.label, unit = ""] = this.label.match(/^(.*) \/ (.*)$/) ?? [];
      const factor = SECONDS[unit];
      const brief = factor && this.range !== this.whole && this.width * factor < 3600;
      return brief ? { name, unit: "s", factor } : { name, unit, factor: 1 };
    }
    title() {
      const { name, unit } = this.unit();
      return unit ? `${name} / ${unit}` : name;
    }
    reading(place) {
      const { unit, factor } = this.unit();
      const value = this.log ? 10 ** place : place * factor;
      const step = this.log ? value / 100 : ((this.whole[1] - this.whole[0]) * factor) / 1000;
      const finer = this.log ? step : Math.min(step, (this.width * factor) / 200);
      return `${written(value, finer)} ${unit}`.trim();
    }
    ticks(count) {
      const { factor } = this.unit();
      const [low, high] = this.range.map((place) => (this.log ? 10 ** place : place * factor));
      const ticks = [];
      if (this.log && this.width > 1.5) {
        for (let k = Math.ceil(this.range[0]); k <= this.range[1]; k++) ticks.push([k, written(10 ** k, 10 ** k)]);
        return ticks;
      }
      const least = (high - low) / count;
      const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least);
      for (let k = 0; k <= count; k++) {
        const value = (Math.ceil(low / step) + k) * step;
        if (value <= high) ticks.push([this.log ? Math.log10(value) : value / factor, written(value, step)]);
      }
      return ticks;
    }
  }

  class Plot {
    static of(element) {
      const data = element?.querySelector(".data");
      if (data && !plots.has(element)) plots.set(element, new Plot(element, data));
      return data && plots.get(element);
    }

    constructor(element, data) {
      const [left, top, right, bottom] = numbers(data.dataset.box);
      this.element = element;
      this.picture = element.querySelector("svg");
      this.size = this.picture.viewBox.baseVal;
      this.x = new Axis(data.dataset.x, data.dataset.xlabel, left, right);
      this.y = new Axis(data.dataset.y, data.dataset.ylabel, bottom, top);
      this.layers = [...data.children].map(({ dataset }) => ({
        ...dataset,
        pieces: dataset.points.split(" ").map((piece) => decode(piece, numbers(dataset.unit))),
      }));
      const viewBox = this.picture.getAttribute("viewBox");
      this.zoomed = add(element, "svg", { viewBox, class: "zoomed" });
      this.marks = add(element, "svg", { viewBox, class: "marks" });
      this.tip = add(element, "div", { class: "tip", hidden: "" });
      add(element, "button", { type: "button" }, "Show all").onclick = () => this.zoomTogether(null);
    }

    pointer(event) {
      const box = this.element.getBoundingClientRect();
      const scale = this.size.width / box.width;
      return [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
    }

    // Neighbours over the same stretch of the same axis show one record, and zoom as one.
    zoomTogether(range) {
      const slack = 0.04 * (this.x.whole[1] - this.x.whole[0]);
      for (const element of this.element.closest(".figures").querySelectorAll(".plot")) {
        const plot = Plot.of(element);
        const alike = plot?.x.whole.every((end, k) => Math.abs(end - this.x.whole[k]) <= slack);
        if (alike && plot.x.label === this.x.label) plot.zoom(range);
      }
    }

    zoom(range) {
      const [low, high] = this.x.whole;
      if (range && range[1] - range[0] < 1e-8 * (high - low)) return;
      const partial = Boolean(range) && range[1] - range[0] < high - low;
      const shift = partial && Math.max(0, low - range[0]) + Math.min(0, high - range[1]);
      this.x.range = partial ? range.map((end) => end + shift) : this.x.whole;
      this.y.range = partial ? this.heightOfData() : this.y.whole;
      this.element.classList.toggle("is-zoomed", partial);
      this.zoomed.replaceChildren();
      if (partial) this.draw();
    }

    // The stretches of a layer that are in view; a line is cut at the plot's edges.
    inView({ kind, pieces }) {
      const [low, high] = this.x.range;
      if (kind === "dots" || kind === "rings") return [pieces.flat().filter(([x]) => low <= x && x <= high)];
      const runs = [];
      for (const piece of pieces) {
        let run = null;
        for (let k = 1; k < piece.length; k++) {
          const [a, b] = [piece[k - 1], piece[k]];
          if (Math.max(a[0], b[0]) < low || Math.min(a[0], b[0]) > high) { run = null; continue; }
          const cut = (end) => {
            const x = Math.min(high, Math.max(low, end[0]));
            return x === end[0] ? end : [x, between(a, b, x)];
          };
          if (!run) runs.push((run = [cut(a)]));
          run.push(cut(b));
        }
      }
      return runs;
    }

    heightOfData() {
      let [low, high] = [Infinity, -Infinity];
      for (const layer of this.layers.filter(holdsValues)) {
        for (const [, y] of this.inView(layer).flat()) [low, high] = [Math.min(low, y), Math.max(high, y)];
      }
      const room = Math.max(0.06 * (high - low), 2e-3 * (this.y.whole[1] - this.y.whole[0]));
      return low <= high ? [low - room, high + room] : this.y.whole;
    }

    draw() {
      const { x, y, zoomed } = this;
      const [width, height] = [x.to - x.from, y.from - y.to];
      const line = (d, stroke) => add(zoomed, "path", { d, stroke, "stroke-width": 2 });
      const text = (words, attributes) => add(zoomed, "text", { "text-anchor": "middle", ...attributes }, words);
      for (const [place, label] of x.ticks(Math.round(width / 150))) {
        line(`M${x.pixel(place)} ${y.to}v${height}`, "#e6eaee");
        text(label, { x: x.pixel(place), y: y.from + 33 });
      }
      for (const [place, label] of y.ticks(7)) {
        line(`M${x.from} ${y.pixel(place)}h${width}`, "#e6eaee");
        text(label, { x: x.from - 14, y: y.pixel(place) + 8, "text-anchor": "end" });
      }
      line(`M${x.from} ${y.to}v${height}h${width}`, "#8894a0");
      text(x.title(), { x: x.from + width / 2, y: y.from + 74 });
      text(y.title(), { transform: `translate(38 ${y.to + height / 2}) rotate(-90)` });
      const viewBox = `${x.from} ${y.to} ${width} ${height}`;
      const area = add(zoomed, "svg", { x: x.from, y: y.to, width, height, viewBox });
      for (const layer of this.layers) this.drawLayer(area, layer);
    }

    drawLayer(area, layer) {
      const { x, y } = this;
      const { kind, color, pieces } = layer;
      const at = (point) => `${x.pixel(point[0]).toFixed(1)} ${y.pixel(point[1]).toFixed(1)}`;
      const stroke = (d, width, more) => add(area, "path", { d, stroke: color, "stroke-width": width, ...more });
      if (kind === "spans") {
        const ends = pieces[0].map(([place]) => Math.min(x.to + 9, Math.max(x.from - 9, x.pixel(place))));
        const d = ends.map((end, k) => (k % 2 ? `H${Math.max(end, ends[k - 1] + 2)}V${y.from}H${ends[k - 1]}z` : `M${end} ${y.to}`));
        add(area, "path", { d: d.join(""), style: `fill:${color}`, opacity: 0.2 });
      } else if (kind === "level") {
        for (const [, level] of pieces[0]) stroke(`M${x.from} ${y.pixel(level)}H${x.to}`, 2, { "stroke-dasharray": "16 12" });
      } else if (kind === "dots" || kind === "rings") {
        for (const [cx, cy] of this.inView(layer)[0]) {
          const fill = kind === "dots" ? color : "none";
          add(area, "circle", { cx: x.pixel(cx), cy: y.pixel(cy), r: 5, stroke: color, "stroke-width": 2, fill });
        }
      } else {
        const d = this.inView(layer).map((run) => "M" + run.map(at).join("L")).join("");
        const style = { dashed: { "stroke-dasharray": "14 10" }, edge: { opacity: 0.35 } }[kind];
        stroke(d, kind === "edge" ? 2 : 3, style);
      }
    }

    // A layer's point under the pointer: on its line, or a marker that is close.
    pointOf({ kind, pieces }, [px, py]) {
      const place = this.x.place(px);
      const found = [];
      for (const piece of pieces) {
        piece.forEach((b, k) => {
          if (kind === "dots" || kind === "rings") {
            if (Math.abs(this.x.pixel(b[0]) - px) < 10) found.push(b);
          } else if (k > 0 && (piece[k - 1][0] - place) * (b[0] - place) <= 0) {
            found.push([place, between(piece[k - 1], b, place)]);
          }
        });
      }
      const away = (point) => Math.abs(this.y.pixel(point[1]) - py);
      const point = found.sort((a, b) => away(a) - away(b))[0];
      return point && { point, away: away(point) };
    }

    hover(pointer, dragFrom) {
      const { x, y, marks, tip } = this;
      marks.replaceChildren();
      tip.replaceChildren();
      tip.hidden = !pointer || pointer[0] < x.from || pointer[0] > x.to;
      if (tip.hidden) return;
      const [left, right] = [dragFrom ?? pointer[0], pointer[0]].sort((a, b) => a - b);
      add(marks, "rect", { x: left - 1, y: y.to, width: right - left + 2, height: y.from - y.to, opacity: 0.25 });
      add(tip, "b", {}, `${x.unit().name} ${x.reading(x.place(pointer[0]))}`);
      const hits = this.layers.filter(holdsValues).map((layer) => ({ layer, ...this.pointOf(layer, pointer) }));
      const shown = hits.filter((hit) => hit.point).sort((a, b) => a.away - b.away);
      // Markers without a name repeat a line of their colour.
      const repeats = ({ layer }) => !layer.label && shown.some((hit) => hit.layer.label && hit.layer.color === layer.color);
      for (const { layer, point } of shown.filter((hit) => !repeats(hit)).slice(0, MOST_VALUES).sort((a, b) => b.point[1] - a.point[1])) {
        add(marks, "circle", { cx: x.pixel(point[0]), cy: y.pixel(point[1]), r: 7, fill: layer.color });
        add(tip, "div", { style: `border-color:${layer.color}` }, `${layer.label || y.unit().name}: ${y.reading(point[1])}`);
      }
      const share = (100 * pointer[0]) / this.size.width;
      tip.style.inset = share < 55 ? `12px auto auto ${share + 2}%` : `12px ${102 - share}% auto auto`;
    }
  }

  const between = (a, b, x) => (a[0] === b[0] ? b[1] : a[1] + ((b[1] - a[1]) * (x - a[0])) / (b[0] - a[0]));
  const holdsValues = ({ kind }) => !["spans", "level", "edge"].includes(kind);

  for (const data of document.querySelectorAll(".plot .data")) {
    const element = data.parentElement;
    const on = (name, act) => element.addEventListener(name, (event) => {
      const plot = Plot.of(element);
      act(plot, plot.pointer(event), event);
    }, { passive: false });
    let from = null;
    element.classList.add("zooms");
    on("pointerdown", (plot, [px], event) => {
      if (event.button !== 0 || event.target.localName === "button") return;
      from = px;
      element.setPointerCapture(event.pointerId);
    });
    on("pointermove", (plot, pointer, event) => {
      if (from !== null && event.shiftKey) {
        const moved = plot.x.place(from) - plot.x.place(pointer[0]);
        if (plot.x.range !== plot.x.whole) plot.zoomTogether(plot.x.range.map((end) => end + moved));
        from = pointer[0];
      }
      plot.hover(pointer, from);
    });
    on("pointerup", (plot, [px]) => {
      if (from !== null && Math.abs(px - from) > 8) plot.zoomTogether([from, px].sort((a, b) => a - b).map((end) => plot.x.place(end)));
      from = null;
      plot.hover(null);
    });
    for (const name of ["pointerleave", "pointercancel"]) on(name, (plot) => { from = null; plot.hover(null); });
    on("dblclick", (plot) => plot.zoomTogether(null));
    on("wheel", (plot, pointer, event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      const [centre, factor] = [plot.x.place(pointer[0]), event.deltaY < 0 ? 0.75 : 1 / 0.75];
      plot.zoomTogether(plot.x.range.map((end) => centre + (end - centre) * factor));
      plot.hover(pointer);
    });
  }
  document.querySelector(".hint").hidden = !document.querySelector(".zooms");

  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const group of folded) group.open = true;
  });
  addEventListener("afterprint", () => { for (const group of folded) group.open = false; });
})();

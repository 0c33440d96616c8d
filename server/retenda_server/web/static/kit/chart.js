// A line chart in SVG, drawn at its real width so that its text keeps its size on a phone.

import { h, replace, svg } from "./dom.js";

const MARGIN = { top: 10, right: 12, bottom: 26 };
const CHARACTER_PIXELS = 7;
const MOST_DOTS = 40;

/** An axis from 0 to a round number at or above `most`, with a step of at least `finest`. */
export function axisUpTo(most, label, finest = 0) {
  const rough = Math.max((most || 1) / 4, finest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const steps = Math.max(1, Math.ceil(most / step));
  const ticks = Array.from({ length: steps + 1 }, (_, n) => n * step);
  return { least: 0, most: steps * step, ticks, label };
}

/**
 * `draw` takes axes `x` and `y` ({least, most, ticks, label}), a `description` for those who
 * cannot see it, and `series`. Each has [x, y] `points` and a `tone`; it may have a `name` for the
 * legend, `dots`, and a `floor` of points down to which it is shaded. `mark` highlights one point.
 */
export function chart(title, height) {
  const plot = h("div", { class: "plot" });
  const legend = h("span", { class: "legend" });
  let last;
  const paint = () => {
    if (last && plot.clientWidth) replace(plot, picture(last, plot.clientWidth, height));
  };
  plot.style.height = `${height}px`;
  new ResizeObserver(paint).observe(plot);
  return {
    element: h("figure", { class: "chart" },
      h("figcaption", {}, h("span", {}, title), legend), plot),
    draw(content) {
      last = content;
      replace(legend, content.series.map(({ name, tone }) =>
        name && h("span", { class: tone }, name)));
      paint();
    },
  };
}

function picture({ x, y, series, mark, description }, width, height) {
  const pixels = (axis) =>
    CHARACTER_PIXELS * Math.max(0, ...axis.ticks.map((tick) => axis.label(tick).length));
  const left = Math.max(52, pixels(y) + 10);
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const scale = (axis, from, to) => (value) =>
    from + ((value - axis.least) / (axis.most - axis.least || 1)) * (to - from);
  const [toX, toY] = [scale(x, left, right), scale(y, bottom, MARGIN.top)];
  const trace = (points) =>
    points.map(([px, py]) => `${toX(px).toFixed(1)},${toY(py).toFixed(1)}`).join(" ");
  const dot = ([px, py], r) => svg("circle", { cx: toX(px), cy: toY(py), r });

  let takenUpTo = -Infinity;
  const xLabels = x.ticks.map((tick) => {
    const half = (x.label(tick).length * CHARACTER_PIXELS) / 2;
    const at = Math.min(toX(tick), width - half);
    if (at - half < takenUpTo + 12) return null;
    takenUpTo = at + half;
    return [
      svg("line", { class: "grid", x1: toX(tick), x2: toX(tick), y1: bottom, y2: bottom + 5 }),
      svg("text", { x: at, y: height - 6, "text-anchor": "middle" }, x.label(tick)),
    ];
  });

  return svg("svg", { width, height, role: "img", "aria-label": description },
    y.ticks.map((tick) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: toY(tick), y2: toY(tick) }),
      svg("text", { x: left - 8, y: toY(tick) + 4, "text-anchor": "end" }, y.label(tick)),
    ]),
    xLabels,
    series.map(({ points, floor, tone, dots }) =>
      svg("g", { class: tone },
        floor && svg("polygon", { points: trace([...points, ...[...floor].reverse()]) }),
        svg("polyline", { points: trace(points) }),
        dots && points.length <= MOST_DOTS && points.map((point) => dot(point, 4)))),
    mark && svg("g", { class: series[0].tone },
      svg("path", { class: "mark", d: `M${toX(mark[0])} ${MARGIN.top}V${bottom}` }),
      dot(mark, 5.5)));
}

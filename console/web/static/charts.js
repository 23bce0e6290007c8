// Plots, on uPlot's axes.

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`);
export const CHANNEL_COLOURS = { drag: colour("blue"), side: colour("amber"), speed: colour("green") };
const SERIES_COLOURS = ["#eef3f8", "#56b4e9", "#e69f00", "#3fd0a4", "#e58fc0", "#f0e442", "#ff7a3d"];
const FONT = `15px ${style.fontFamily}`;

export function axis(label, more = {}) {
  const line = { stroke: colour("raised"), width: 1 };
  const values = (_, ticks) => ticks.map((tick) => String(Number(tick.toPrecision(10))).replace("-", "−"));
  return { label, values, stroke: colour("quiet"), font: FONT, labelFont: FONT, labelSize: 22, grid: line, ticks: { show: false }, ...more };
}

/** A plot that keeps the size of its node. */
export function plot(node, options) {
  const chart = new uPlot(
    { width: 300, height: 150, legend: { show: false }, cursor: { show: false }, padding: [10, 22, 0, 0], ...options },
    options.series.map(() => []),
    node,
  );
  new ResizeObserver(([{ contentRect: { width, height } }]) => {
    if (width && height) chart.setSize({ width: Math.floor(width), height: Math.floor(height) });
  }).observe(node);
  return chart;
}

/** Words in place of a plot that has nothing to show; null shows the plot. */
export function sayInstead(node, text) {
  if (text) node.dataset.empty = text;
  else delete node.dataset.empty;
}

export function padded(values, leastSpan = 0) {
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  if (!(low <= high)) return [0, 1];
  const half = 0.58 * (Math.max(high - low, leastSpan) || Math.abs(high) / 10 || 1);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

/** Run `paint` with the plot's own coordinates, clipped to its area. */
export function painting(chart, paint) {
  const { ctx, bbox } = chart;
  const x = (value) => chart.valToPos(value, "x", true);
  const y = (value) => chart.valToPos(value, "y", true);
  const line = (points, stroke, { width = 1.5, dashed = false } = {}) => {
    Object.assign(ctx, { strokeStyle: stroke, lineWidth: width * devicePixelRatio });
    ctx.setLineDash(dashed ? [6 * devicePixelRatio, 5 * devicePixelRatio] : []);
    ctx.beginPath();
    for (const each of points) ctx.lineTo(x(each[0]), y(each[1]));
    ctx.stroke();
    ctx.setLineDash([]);
  };
  const level = (value, stroke) => line([[chart.scales.x.min, value], [chart.scales.x.max, value]], stroke, { dashed: true });
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.font = FONT.replace("15", 15 * devicePixelRatio);
  paint({ ctx, bbox, x, y, line, level });
  ctx.restore();
}

/** Each series has its own shape as well as its own colour: [corners, turn]. */
const SHAPES = [[24, 0], [4, 0.5], [3, 0], [4, 0], [3, 0.5], [5, 0]];
const seriesColour = (index) => SERIES_COLOURS[index % SERIES_COLOURS.length];

export function marker(ctx, index, x, y, radius, hollow = false) {
  const [corners, turn] = SHAPES[index % SHAPES.length];
  const reach = radius * (corners < 6 ? 1.25 : 1);
  ctx.beginPath();
  for (let corner = 0; corner < corners; corner++) {
    const angle = (2 * Math.PI * (corner + turn)) / corners;
    ctx.lineTo(x + reach * Math.sin(angle), y - reach * Math.cos(angle));
  }
  ctx.closePath();
  Object.assign(ctx, { strokeStyle: seriesColour(index), fillStyle: hollow ? colour("card") : seriesColour(index), lineWidth: radius / 4 });
  ctx.fill();
  ctx.stroke();
}

/**
 * Points with error bars. Returns show({ xLabel, yLabel, series, levels, wholeX, nothing }), where a series is
 * { index, points: [[x, y, u95, hollow]], line: [[x, y]] }, and `nothing` is said when there are no points.
 */
export function scatter(node) {
  let shown = { series: [] };
  const all = () => shown.series.flatMap((series) => series.points);
  const xRange = () => padded(all().map(([x]) => x), shown.wholeX ? 2 : 0);
  const yRange = () => padded([...all().flatMap(([, y, u95]) => [y - (u95 ?? 0), y + (u95 ?? 0)]), ...(shown.levels ?? [])]);
  const draw = ({ ctx, x, y, line, level }) => {
    for (const value of shown.levels ?? []) level(value, colour("quiet"));
    for (const series of shown.series) {
      line(series.line ?? [], seriesColour(series.index), { width: 1 });
      for (const [at, value, u95, hollow] of series.points) {
        if (u95) line([[at, value - u95], [at, value + u95]], seriesColour(series.index), { width: 2 });
        marker(ctx, series.index, x(at), y(value), 4 * devicePixelRatio, hollow);
      }
    }
  };
  const whole = (_, ticks) => ticks.map((tick) => (shown.wholeX && (tick % 1 || tick < 1) ? "" : axis().values(_, [tick])[0]));
  const chart = plot(node, {
    series: [{}, { show: true, paths: () => null, points: { show: false } }],
    scales: { x: { time: false, range: xRange }, y: { range: yRange } },
    axes: [axis(() => shown.xLabel ?? "", { size: 26, values: whole }), axis(() => shown.yLabel ?? "", { size: 62 })],
    hooks: { draw: [(chart) => painting(chart, draw)] },
  });
  node.setAttribute("role", "img");
  return (content) => {
    shown = content;
    sayInstead(node, all().length ? null : content.nothing);
    node.setAttribute("aria-label", all().length ? `${content.yLabel} against ${content.xLabel}` : content.nothing);
    chart.setData([xRange(), yRange()]);
  };
}

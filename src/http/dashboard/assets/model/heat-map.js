// A density on an uneven grid, painted in steps of one colour so that the steps read as contours.

const SHADES = 12;

/**
 * Linear interpolation at `at`, of any values given by index on `grid`; 0 outside it.
 * @param {number[]} grid ascending
 * @param {number} at
 * @returns {(value: (index: number) => number) => number}
 */
export function sample(grid, at) {
  const above = grid.findIndex((point) => point > at);
  if (above < 1) return () => 0;
  const share = (at - grid[above - 1]) / (grid[above] - grid[above - 1]);
  return (value) => (1 - share) * value(above - 1) + share * value(above);
}

/**
 * @param {Schema["JointDensity"]} joint
 * @param {number} peak the density of the strongest shade
 * @returns {NonNullable<import("../lib/chart.js").Drawing["backdrop"]>}
 */
export function heatMap({ points, vol_ratios, density }, peak) {
  return (plot, color) => {
    const [left, top] = [Math.round(plot.bbox.left), Math.round(plot.bbox.top)];
    const image = new ImageData(Math.round(plot.bbox.width), Math.round(plot.bbox.height));
    const ink = (color("two_factor").match(/\d+/g) ?? []).slice(0, 3).map(Number);
    const columns = Array.from({ length: image.width }, (_, x) =>
      sample(points, plot.posToVal(left + x, "x", true)),
    );
    for (let y = 0; y < image.height; y += 1) {
      const between = sample(vol_ratios, plot.posToVal(top + y, "y", true));
      const row = points.map((_, column) => between((index) => density[index][column]));
      columns.forEach((column, x) => {
        const shade = Math.round((SHADES * column((index) => row[index])) / peak);
        if (shade > 0) image.data.set([...ink, (255 * shade) / SHADES], 4 * (y * image.width + x));
      });
    }
    plot.ctx.putImageData(image, left, top);
  };
}

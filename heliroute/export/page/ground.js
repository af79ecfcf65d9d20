// The map's lower layer, in kilometres: hexagons in the forecast's colours.

function cornersOf(cell) {
  const [[x, y], radius] = [centres[cell], CELL_KM / Math.sqrt(3)];
  const angles = [0, 1, 2, 3, 4, 5].map((i) => (i * Math.PI) / 3);
  return angles.map((angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)]);
}

function createGround(cells) {
  const outlines = new Map(cells.map((cell) => [cell, pathThrough(cornersOf(cell)) + "Z"]));
  const [sea, land] = [svg("g", { class: "heat sea" }), svg("g", { class: "heat" })];
  return {
    element: svg("g", {}, sea, land),

    paint(classOf) {
      for (const [onLand, group] of [sea, land].entries()) {
        const paths = day.forecast.colours.map(() => "");
        for (const cell of cells) if (isLand[cell] === onLand) paths[classOf(cell)] += outlines.get(cell);
        refill(
          group,
          paths.map((d, level) => svg("path", { d, fill: day.forecast.colours[level] })),
        );
      }
    },
  };
}

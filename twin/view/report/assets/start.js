for (const [name, colour] of Object.entries({
  ink: PALETTE.ink,
  cellular: PALETTE.states.dedicated.colour,
  unlicensed: PALETTE.states.unlicensed.colour,
  sidelink: PALETTE.roles.sidelink.colour,
  vanet: PALETTE.roles.vanet.colour,
})) {
  document.documentElement.style.setProperty(`--${name}`, colour);
}

await new Replay().rewind();
await drawCharts();
document.body.dataset.ready = "true";

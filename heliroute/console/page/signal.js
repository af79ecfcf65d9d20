// The sound for a new call or new orders. A browser allows none until somebody has touched the page.

const signal = {
  audio: null,
  isWanted: () => localStorage.getItem("sound") !== "off",

  play() {
    if (!signal.audio || !signal.isWanted()) return;
    signal.audio.resume();
    navigator.vibrate?.([200, 100, 200]);
    for (const [i, frequency] of [880, 660, 880].entries()) {
      const tone = new OscillatorNode(signal.audio, { frequency });
      tone.connect(new GainNode(signal.audio, { gain: 0.2 })).connect(signal.audio.destination);
      tone.start(signal.audio.currentTime + 0.18 * i);
      tone.stop(signal.audio.currentTime + 0.18 * i + 0.15);
    }
  },

  /** The button shows whether there is sound, and turns it on and off. */
  controlWith(control) {
    const show = () => {
      const wanted = signal.isWanted();
      control.textContent = wanted ? (signal.audio ? "Sound on" : "Allow sound") : "Sound off";
      control.setAttribute("aria-pressed", wanted && Boolean(signal.audio));
    };
    const allow = () => {
      signal.audio ??= new AudioContext();
      show();
    };
    control.addEventListener("click", () => {
      localStorage.setItem("sound", signal.audio && signal.isWanted() ? "off" : "on");
      allow();
      signal.play();
    });
    addEventListener("click", allow);
    addEventListener("keyup", ({ key }) => key.length === 1 && key !== " " && allow());
    addEventListener("storage", show);
    show();
  },
};

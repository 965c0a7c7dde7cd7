// Lets the manual's search work when its pages are opened from disk.
//
// The theme searches in a web worker, and browsers refuse to start one from a file: URL. This
// stand-in runs the worker's script in a hidden frame. The theme's offline plugin downloads a
// script for the purpose unless it is given one with "iframe-worker" in its name.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      const frame = document.createElement("iframe");
      frame.hidden = true;
      document.body.append(frame);
      const scope = frame.contentWindow;
      scope.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));

      const script = scope.document.createElement("script");
      script.src = new URL(url, location.href);
      const loaded = new Promise((resolve) => script.addEventListener("load", resolve));
      scope.document.head.append(script);
      this.postMessage = (data) =>
        loaded.then(() => scope.dispatchEvent(new MessageEvent("message", { data })));
    }
  };
}

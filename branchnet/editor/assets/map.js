// The picture of a tissue's oxygen, or of a chip's field, which the server draws on request.
import { byId } from "./channels.js";
import { remembered } from "./space.js";
import { aboutFile, store } from "./store.js";

const mapOf = remembered(() => aboutFile("map"));

export async function showMap() {
  const [{ file, result, isCurrent }, [picture, caption]] = [store, byId("map").children];
  const isReady = isCurrent && !result.isSketch && result.map;
  const show = ({ png, about = "", findings }) => {
    Object.assign(picture, { hidden: !png, alt: about }, png && { src: `data:image/png;base64,${png}` });
    caption.textContent = findings;
  };
  if (byId("map").dataset.revision !== String(file.revision)) show({ findings: "The map is being worked out…" });
  const found = isReady && (await mapOf(file.revision));
  if (!found || file.revision !== store.file.revision) return;
  show(found);
  byId("map").dataset.revision = file.revision;
}

// The Rig screen.

import { $ } from "../dom.js";
import { screenOf } from "./form.js";

export const show = screenOf($("#rig-screen"), "rig");

// The Plan screen.

import { $ } from "../dom.js";
import { screenOf } from "./form.js";

export const show = screenOf($("#plan-screen"), "plan");

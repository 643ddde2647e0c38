// Halflight's adapter for GNOME Shell: carries out the service's orders, and decides nothing.

import * as Config from 'resource:///org/gnome/shell/misc/config.js';
import {Extension} from 'resource:///org/gnome/shell/extensions/extension.js';

import {Adapter} from './adapter.js';
import {Link} from './link.js';
import {loadNative} from './native.js';
import {Indicator} from './toggle.js';

const VERSION = Number.parseInt(Config.PACKAGE_VERSION);

export default class Halflight extends Extension {
    /** @type {Link | null} */
    #link = null;
    /** @type {Indicator | null} */
    #indicator = null;

    enable() {
        this.#indicator = new Indicator();
        this.#link = new Link(`GNOME ${Config.PACKAGE_VERSION}`, link => this.#engage(link));
    }

    // It stays on while the screen is locked, so that locking and unlocking move no light.
    disable() {
        this.#link?.destroy();
        this.#link = null;
        this.#indicator?.destroy();
        this.#indicator = null;
    }

    /**
     * @param {Link} link
     * @returns {import('./link.js').Session | null}
     */
    #engage(link) {
        try {
            // The Shell can be told to load an extension that does not list its version.
            if (!this.metadata['shell-version'].includes(String(VERSION)))
                throw new Error(`the extension does not know GNOME ${VERSION}`);
            return new Adapter(link, loadNative(this.path), VERSION);
        } catch (error) {
            link.send({type: 'no-panel', cause: String(error)});
            return null;
        }
    }
}

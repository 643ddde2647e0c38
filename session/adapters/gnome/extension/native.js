// Loads the little that JavaScript cannot do itself.

import GIRepository from 'gi://GIRepository';

/**
 * @typedef {import('gi://GObject').default.Object} GObject
 * @typedef {object} Native
 * @property {(view: GObject) => number[]} damage_of
 * @property {(from: GObject, to: GObject, rects: number[]) => boolean} copy
 * @property {(view: GObject) => boolean} is_scanned_out
 * @property {(view: GObject, to: GObject) => boolean} copy_scanout
 * @property {(framebuffer: GObject, format: number, path: string, rects: number[]) => boolean} read
 * @property {(stage: GObject, callback: (view: GObject) => void) => number} connect_presented
 */

/**
 * @param {string} folder
 * @returns {Native}
 */
export function loadNative(folder) {
    // The repository's methods are static up to GNOME 48.
    const {Repository} = GIRepository;
    const repository = Repository.dup_default?.() ?? Repository;
    if (!repository.get_search_path().includes(folder)) {
        repository.prepend_search_path(folder);
        repository.prepend_library_path(folder);
    }
    return /** @type {any} */ (imports.gi).HalflightShell;
}

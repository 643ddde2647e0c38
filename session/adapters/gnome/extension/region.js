// A few rectangles that cover what has changed.

/** With more than this, all are joined into one. */
const MAX_RECTS = 16;

/** @typedef {{x: number, y: number, width: number, height: number}} Rect */

/**
 * @param {Rect} rect
 * @returns {number}
 */
function areaOf({width, height}) {
    return width * height;
}

/**
 * @param {Rect} one
 * @param {Rect} other
 * @returns {Rect}
 */
function joined(one, other) {
    const x = Math.min(one.x, other.x);
    const y = Math.min(one.y, other.y);
    const right = Math.max(one.x + one.width, other.x + other.width);
    const bottom = Math.max(one.y + one.height, other.y + other.height);
    return {x, y, width: right - x, height: bottom - y};
}

/**
 * The rectangles as the native part takes them.
 *
 * @param {Rect[]} rects
 * @returns {number[]}
 */
export function numbersOf(rects) {
    return rects.flatMap(({x, y, width, height}) => [x, y, width, height]);
}

/**
 * The reverse of that.
 *
 * @param {number[]} numbers
 * @returns {Rect[]}
 */
export function rectsOf(numbers) {
    return Array.from({length: numbers.length / 4}, (_, index) => {
        const [x, y, width, height] = numbers.slice(4 * index, 4 * index + 4);
        return {x, y, width, height};
    });
}

export class Region {
    /** @type {Rect[]} */
    rects = [];

    get isEmpty() {
        return this.rects.length === 0;
    }

    get area() {
        return this.rects.reduce((sum, rect) => sum + areaOf(rect), 0);
    }

    /** @param {Rect} rect */
    add(rect) {
        if (rect.width <= 0 || rect.height <= 0)
            return;
        const near = this.rects.findIndex(own => areaOf(joined(own, rect)) <= areaOf(own) + areaOf(rect));
        if (near >= 0)
            this.add(joined(this.rects.splice(near, 1)[0], rect));
        else if (this.rects.length < MAX_RECTS)
            this.rects.push(rect);
        else
            this.rects = [this.rects.reduce(joined, rect)];
    }

    /** @returns {Rect[]} its rectangles, which it no longer has */
    take() {
        return this.rects.splice(0);
    }
}

#include "sampler.h"

#include <effect/effecthandler.h>
#include <effect/effectwindow.h>
#include <scene/windowitem.h>

#include <QJsonArray>

using namespace std::chrono_literals;
using KWin::effects;
using KWin::EffectWindow;

namespace Halflight
{

// A sample waits this long after a frame for the next one, which it can copy. That covers film.
constexpr auto FRAME_WAIT = 50ms;
// Pixels are read once their frame is on the panel, when the GPU is done with them, or else after this long.
constexpr auto PRESENTATION_WAIT = 25ms;
// Damage of up to this share of the screen is copied from its frame even if no sample is wanted yet.
constexpr double SMALL_SHARE = 0.05;
// A region with more rectangles is taken as one.
constexpr int MAX_RECTS = 16;

static qint64 areaOf(const QRegion &region)
{
    qint64 area = 0;
    for (const QRect &rect : region) {
        area += qint64(rect.width()) * rect.height();
    }
    return area;
}

static void add(QRegion &region, const QRegion &more)
{
    region += more;
    if (region.rectCount() > MAX_RECTS) {
        region = region.boundingRect();
    }
}

static QJsonArray jsonOf(const QRegion &region)
{
    QJsonArray rects;
    for (const QRect &rect : region) {
        rects.append(QJsonObject{{"x", rect.x()}, {"y", rect.y()}, {"width", rect.width()}, {"height", rect.height()}});
    }
    return rects;
}

static QList<QRect> rectsOf(const QJsonArray &json)
{
    QList<QRect> rects;
    for (const QJsonValue &rect : json) {
        rects.append({rect["x"].toInt(), rect["y"].toInt(), rect["width"].toInt(), rect["height"].toInt()});
    }
    return rects;
}

void repaintOnePixel(const Screen *screen)
{
    effects->addRepaint(screen->geometry().x(), screen->geometry().y(), 1, 1);
}

Sampler::Sampler(Link *link, Screen *screen)
    : m_link(link)
    , m_screen(screen)
{
    m_timer.setSingleShot(true);
    connect(&m_timer, &QTimer::timeout, this, &Sampler::serve);
    connect(effects, &KWin::EffectsHandler::windowAdded, this, &Sampler::watch);
    for (EffectWindow *window : effects->stackingOrder()) {
        watch(window);
    }
}

Sampler::~Sampler()
{
    effects->makeOpenGLContextCurrent();
}

void Sampler::watch(EffectWindow *window)
{
    connect(window, &EffectWindow::windowDamaged, this, [this, window] {
        if (!m_damagedWindows.contains(window)) {
            m_damagedWindows.append(window);
        }
    });
}

void Sampler::setScreen(Screen *screen)
{
    m_screen = screen;
}

void Sampler::orderSample(const QJsonObject &order)
{
    m_wantedSample = order;
    serveSoon();
}

void Sampler::orderPicture(const QJsonObject &order)
{
    m_wantedPicture = order;
    serveSoon();
}

bool Sampler::needsPaintedFrame() const
{
    return m_hasAskedForFrame;
}

bool Sampler::isSampleDue() const
{
    return m_wantedSample && (!m_copy || !m_unreported.isEmpty());
}

void Sampler::handlePaint(const KWin::RenderTarget &target, const KWin::RenderViewport &viewport, const Damage &damage)
{
    const bool isWanted = m_wantedSample || m_wantedPicture;
    m_hasAskedForFrame = false;
    if (!m_copy || !m_copy->fits(target, viewport)) {
        m_copy = FrameCopy::create(target, viewport);
        if (!m_copy) {
            m_wantedSample.reset();
            m_wantedPicture.reset();
            m_link->send({{"type", "failed"}, {"cause", "OpenGL refuses the effect's shader or texture"}});
            return;
        }
        m_stale = m_unreported = m_copy->rect();
        m_hasSampled = false;
    }
    const QRegion place = m_copy->placeOf(damage, target, viewport);
    add(m_stale, place);
    add(m_unreported, place);
    if (isWanted || double(areaOf(m_stale)) <= SMALL_SHARE * double(areaOf(m_copy->rect()))) {
        m_copy->copy(target, std::exchange(m_stale, {}));
        m_hasDrawnPlanes = false;
    }
}

void Sampler::handleFrame(const QList<EffectWindow *> &onPlanes)
{
    const auto damagedWindows = std::exchange(m_damagedWindows, {});
    if (!m_copy) {
        return;
    }
    for (EffectWindow *window : onPlanes) {
        if (damagedWindows.contains(window) || !m_onPlanes.contains(window)) {
            add(m_unreported, m_copy->placeOf(window));
            m_hasDrawnPlanes = false;
        }
        // KWin paints nothing there, and it is drawn anew before it is read.
        if (m_copy->placeOf(window) == m_copy->rect()) {
            m_stale = {};
        }
    }
    m_onPlanes = {onPlanes.begin(), onPlanes.end()};
    m_sinceFrame.start();
    if (!m_unreported.isEmpty()) {
        m_link->expectAnswer();
    }
    if ((isSampleDue() || m_wantedPicture) && m_stale.isEmpty()) {
        m_timer.start(PRESENTATION_WAIT);
    }
}

void Sampler::handlePresented()
{
    if (m_stale.isEmpty() && m_timer.isActive()) {
        m_timer.start(0ms);
    }
}

void Sampler::serveSoon()
{
    const auto sinceFrame = m_sinceFrame.isValid() ? std::chrono::milliseconds(m_sinceFrame.elapsed()) : FRAME_WAIT;
    if (!m_stale.isEmpty() && sinceFrame < FRAME_WAIT) {
        m_timer.start(FRAME_WAIT - sinceFrame);
    } else {
        serve();
    }
}

void Sampler::serve()
{
    m_timer.stop();
    if ((!isSampleDue() && !m_wantedPicture) || !bringUpToDate()) {
        return;
    }
    if (isSampleDue()) {
        sendSample();
    }
    if (const auto order = std::exchange(m_wantedPicture, std::nullopt)) {
        const QJsonArray rects = (*order)["rects"].toArray();
        m_link->sendPixels(*order, m_copy->read(rectsOf(rects)), {{"type", "picture"}, {"rects", rects}});
    }
}

// Returns false if that takes a frame, which it then asks for.
bool Sampler::bringUpToDate()
{
    if (!m_copy || !m_stale.isEmpty()) {
        if (m_screen && !std::exchange(m_hasAskedForFrame, true)) {
            // All of a target is up to date, however little of it is painted.
            repaintOnePixel(m_screen);
        }
        return false;
    }
    effects->makeOpenGLContextCurrent();
    if (!std::exchange(m_hasDrawnPlanes, true) && !m_onPlanes.isEmpty()) {
        // Those above one that a plane shows are drawn too, so that they stay above it.
        QList<EffectWindow *> windows;
        for (EffectWindow *window : effects->stackingOrder()) {
            if (window->windowItem()->isVisible() && (!windows.isEmpty() || m_onPlanes.contains(window))) {
                windows.append(window);
            }
        }
        m_copy->draw(windows);
    }
    return true;
}

void Sampler::sendSample()
{
    const QJsonObject order = *std::exchange(m_wantedSample, std::nullopt);
    const QRegion damage = std::exchange(m_unreported, {});
    if (std::exchange(m_hasSampled, true) && areaOf(damage) <= order["max_patch_pixels"].toInteger()) {
        m_link->sendPixels(order, m_copy->read({damage.begin(), damage.end()}), {{"type", "patch"}, {"rects", jsonOf(damage)}});
    } else {
        const Layout layout{QSize(order["width"].toInt(), order["height"].toInt()), order["stride"].toInt(1), order["tile_step"].toInt(1)};
        m_link->sendPixels(order, m_copy->sample(layout), {{"type", "sample"}, {"damage", jsonOf(damage)}});
    }
}

}

#include "effect.h"

#include <core/renderloop.h>
#include <effect/effecthandler.h>

#if KWIN_MINOR >= 6
#include <scene/scene.h>
#endif

#include <QDBusConnection>
#include <QDBusMessage>
#include <QJsonArray>

using KWin::effects;

namespace Halflight
{

constexpr double FULL = 65535;

static Curve curveOf(const QJsonArray &channels)
{
    Curve curve{};
    for (int channel = 0; channel < 3; channel++) {
        const QJsonArray entries = channels.at(channel).toArray();
        for (size_t code = 0; code < curve.size(); code++) {
            curve[code][channel] = float(entries.at(qsizetype(code)).toDouble() / FULL);
        }
    }
    return curve;
}

static Curve identity()
{
    Curve curve{};
    for (size_t code = 0; code < curve.size(); code++) {
        curve[code].fill(float(code) / 255);
    }
    return curve;
}

static void writeBrightness(const QJsonObject &backlight)
{
    auto call = QDBusMessage::createMethodCall("org.freedesktop.login1", "/org/freedesktop/login1/session/auto", "org.freedesktop.login1.Session", "SetBrightness");
    call << "backlight" << backlight["device"].toString() << uint(backlight["step"].toInteger());
    QDBusConnection::systemBus().send(call);
}

Effect::Effect()
    : m_link("KWin " KWIN_PLUGIN_VERSION_STRING)
{
    connect(&m_link, &Link::engaged, this, &Effect::engage);
    connect(&m_link, &Link::lost, this, &Effect::disengage);
    connect(&m_link, &Link::ordered, this, &Effect::obey);
}

Effect::~Effect()
{
    disengage();
}

bool Effect::isActive() const
{
    return m_isWatching || m_curve || m_commit;
}

// Ahead of the effect that takes screenshots, which so reads the frame before the curve.
int Effect::requestedEffectChainPosition() const
{
    return -1;
}

void Effect::engage()
{
    m_session = std::make_unique<QObject>();
    connect(effects, &KWin::EffectsHandler::screenAdded, m_session.get(), [this] { findPanel(); }, Qt::QueuedConnection);
    connect(effects, &KWin::EffectsHandler::screenRemoved, m_session.get(), [this] { findPanel(); }, Qt::QueuedConnection);
    findPanel();
    // PowerDevil may answer our first write with a value that was set while no service listened.
    announceBrightness();
}

void Effect::disengage()
{
    if (m_backlight["is_dimmed"].toBool()) {
        writeBrightness(m_backlight);
    }
    m_backlight = {};
    m_description = {};
    m_commit.reset();
    m_session.reset();
    m_panelWatch.reset();
    disconnect(m_inputWatch);
    setCurve(std::nullopt);
    stop();
    m_screen.clear();
}

// The built-in panel if it is lit, and otherwise the first screen.
void Effect::findPanel()
{
    const auto screens = effects->screens();
    const auto internal = std::ranges::find_if(screens, &Screen::isInternal);
    Screen *screen = internal == screens.end() ? screens.value(0) : *internal;
    if (screen != m_screen) {
        setCurve(std::nullopt);
        m_screen = screen;
        m_isWhole = false;
    }
    m_panelWatch = std::make_unique<QObject>();
    if (screen) {
        const Hardware *hardware = hardwareOf(screen);
        const QObject *owner = m_panelWatch.get();
        for (const auto signal : {&Hardware::currentModeChanged, &Hardware::dpmsModeChanged, &Hardware::highDynamicRangeChanged, &Hardware::colorDescriptionChanged}) {
            connect(hardware, signal, owner, [this] { describe(); });
        }
        for (const auto signal : {&Hardware::brightnessChanged, &Hardware::dimmingChanged}) {
            connect(hardware, signal, owner, [this] { announceBrightness(); });
        }
        connect(hardware->renderLoop(), &KWin::RenderLoop::framePresented, owner, [this] { handlePresented(); });
    }
    describe();
}

void Effect::describe()
{
    const Hardware *hardware = m_screen ? hardwareOf(m_screen) : nullptr;
    const char *cause = nullptr;
    if (!hardware) {
        cause = "no screen is on";
    } else if (!effects->isOpenGLCompositing()) {
        cause = "KWin is not drawing with OpenGL";
    } else if (hardware->highDynamicRange() || hardware->artificialHdrHeadroom() > 1) {
        cause = "the panel is in HDR, or shows HDR content";
    }
    if (cause) {
        report({{"type", "no-panel"}, {"cause", cause}});
        return;
    }
    report({
        {"type", "panel"},
        {"name", hardware->name()},
        {"width", hardware->modeSize().width()},
        {"height", hardware->modeSize().height()},
        {"refresh_hz", hardware->refreshRate() / 1000.0},
        {"is_on", hardware->dpmsMode() == Hardware::DpmsMode::On},
    });
}

void Effect::report(const QJsonObject &description)
{
    if (description != std::exchange(m_description, description)) {
        m_link.send(description);
    }
}

// PowerDevil is about to write the device, with no thought of what it holds.
void Effect::announceBrightness()
{
    const Hardware *hardware = m_screen ? hardwareOf(m_screen) : nullptr;
    if (!hardware || !hardware->brightnessDevice()) {
        return;
    }
    m_link.send({{"type", "brightness-coming"}, {"share", hardware->brightnessSetting() * hardware->dimming()}});
    m_link.expectAnswer();
    // The user's brightness is PowerDevil's to write now, even if the service is lost.
    m_backlight = {};
}

void Effect::obey(const QJsonObject &order)
{
    const QString type = order["type"].toString();
    if (type == "sample") {
        m_wantedSample = Layout{QSize(order["width"].toInt(), order["height"].toInt()), order["stride"].toInt(1), order["tile_step"].toInt(1)};
        m_isWatching = true;
        serveReads();
    } else if (type == "picture") {
        m_wantsPicture = true;
        serveReads();
    } else if (type == "stop") {
        stop();
    } else if (type == "curve" || type == "redraw") {
        m_commit = Commit{order["serial"].toInteger(), false};
        if (type == "curve") {
            setCurve(curveOf(order["channels"].toArray()));
        }
        repaint();
    } else if (type == "release") {
        setCurve(std::nullopt);
    } else if (type == "brightness") {
        m_backlight = order["backlight"].toObject();
    } else if (type == "watch-input") {
        disconnect(m_inputWatch);
        m_inputWatch = connect(effects, &KWin::EffectsHandler::mouseChanged, this, [this] { m_link.send({{"type", "input"}}); }, Qt::SingleShotConnection);
    }
}

void Effect::setCurve(const std::optional<Curve> &curve)
{
    if (curve != std::exchange(m_curve, curve)) {
        m_isCurveLoaded = false;
        repaint();
        dropPassIfUnused();
    }
}

void Effect::stop()
{
    m_isWatching = false;
    m_hasChanged = true;
    m_wantedSample.reset();
    m_wantsPicture = false;
    dropPassIfUnused();
}

void Effect::repaint()
{
    if (m_screen) {
        effects->addRepaint(m_screen->geometry());
    }
}

void Effect::dropPassIfUnused()
{
    if (m_pass && !m_isWatching && !m_curve) {
        effects->makeOpenGLContextCurrent();
        m_pass.reset();
        m_isWhole = false;
    }
}

#if KWIN_MINOR >= 7
void Effect::prePaintScreen(KWin::ScreenPrePaintData &data)
{
    m_isForPanel = data.view && data.view->backendOutput();
    effects->prePaintScreen(data);
}
#elif KWIN_MINOR == 6
void Effect::prePaintScreen(KWin::ScreenPrePaintData &data, std::chrono::milliseconds presentTime)
{
    m_isForPanel = data.view && data.view->backendOutput();
    effects->prePaintScreen(data, presentTime);
}
#endif

void Effect::paintScreen(const KWin::RenderTarget &target, const KWin::RenderViewport &viewport, int mask, const Damage &damage, Screen *screen)
{
    const bool isOurs = screen == m_screen && m_isForPanel;
    if (isOurs && m_commit) {
        m_commit->isPainted = true;
    }
    if (isOurs && (m_isWatching || m_curve) && !(m_pass && m_pass->fits(target))) {
        m_pass = Pass::create(target);
        m_isWhole = false;
        m_isCurveLoaded = false;
        if (!m_pass) {
            report({{"type", "no-panel"}, {"cause", "OpenGL refuses the effect's shaders or textures"}});
        }
    }
    if (!isOurs || !m_pass) {
        effects->paintScreen(target, viewport, mask, damage, screen);
        return;
    }

    const Damage parts = onTarget(damage, target, viewport);
    KWin::GLFramebuffer::pushFramebuffer(m_pass->frame());
    effects->paintScreen(KWin::RenderTarget(m_pass->frame(), target.colorDescription()), viewport, mask, damage, screen);
    KWin::GLFramebuffer::popFramebuffer();
    if (!std::exchange(m_isCurveLoaded, true)) {
        m_pass->setCurve(m_curve.value_or(identity()));
    }
    m_pass->draw(parts);

    m_isWhole = m_isWhole || parts.boundingRect().size() == target.size();
    m_hasChanged = true;
    m_link.expectAnswer();
    // The frame goes out first.
    QMetaObject::invokeMethod(this, &Effect::serveReads, Qt::QueuedConnection);
}

void Effect::serveReads()
{
    const bool isSampleDue = m_wantedSample && m_hasChanged;
    if (!isSampleDue && !m_wantsPicture) {
        return;
    }
    if (!m_pass || !m_isWhole) {
        repaint();
        return;
    }
    effects->makeOpenGLContextCurrent();
    if (isSampleDue) {
        m_hasChanged = false;
        const Layout layout = *std::exchange(m_wantedSample, std::nullopt);
        sendPixels("sample", m_pass->sample(layout));
    }
    if (std::exchange(m_wantsPicture, false)) {
        sendPixels("picture", m_pass->picture());
    }
}

void Effect::sendPixels(const char *type, const QByteArray &pixels)
{
    if (pixels.isEmpty()) {
        m_link.send({{"type", "failed"}, {"cause", "OpenGL refuses a texture"}});
    } else {
        m_link.sendPixels(type, pixels);
    }
}

void Effect::handlePresented()
{
    if (m_commit && m_commit->isPainted) {
        m_link.send({{"type", "shown"}, {"serial", m_commit->serial}});
        m_commit.reset();
    }
    // KWin announces no change of its headroom.
    describe();
}

}

KWIN_EFFECT_FACTORY(Halflight::Effect, "metadata.json")

#include "effect.moc"

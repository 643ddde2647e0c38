#include "frame_copy.h"

#include <effect/effecthandler.h>
#include <effect/effectwindow.h>
#include <opengl/glshadermanager.h>
#include <opengl/glvertexbuffer.h>
#include <scene/itemrenderer.h>
#include <scene/windowitem.h>
#include <scene/workspacescene.h>

#include <QVector2D>

#include <algorithm>
#include <cmath>

using namespace KWin;

namespace Halflight
{

constexpr int PIXEL_BYTES = 4;

static const QByteArray VERTEX = R"(#version 140
in vec4 position;
void main()
{
    gl_Position = position;
}
)";

static const QByteArray SAMPLE = R"(#version 140
uniform sampler2D frame;
uniform int stride;
uniform int tileStep;
out vec4 fragColor;
void main()
{
    int group = 16 / stride;
    ivec2 cell = ivec2(gl_FragCoord.xy);
    ivec2 tile = cell / group;
    ivec2 place = (tile * tileStep + tile.yx % tileStep) * 16 + cell % group * stride + tile.yx / tileStep % stride;
    fragColor = texelFetch(frame, min(place, textureSize(frame, 0) - 1), 0);
}
)";

static std::unique_ptr<GLShader> compile(const QByteArray &fragment)
{
    auto shader = ShaderManager::instance()->generateCustomShader(ShaderTraits(), VERTEX, fragment);
#if KWIN_MINOR < 7
    if (shader && !shader->isValid()) {
        return nullptr;
    }
#endif
    return shader;
}

// Draws one triangle that covers the whole framebuffer.
static void cover()
{
    GLVertexBuffer *vertices = GLVertexBuffer::streamingBuffer();
    vertices->reset();
    vertices->setVertices(std::array{QVector2D(-1, -1), QVector2D(3, -1), QVector2D(-1, 3)});
    vertices->render(GL_TRIANGLES);
}

static QByteArray readPixels(GLFramebuffer *framebuffer, const QList<QRect> &rects)
{
    QByteArray pixels;
    GLFramebuffer::pushFramebuffer(framebuffer);
    for (const QRect &rect : rects) {
        const qsizetype start = pixels.size();
        pixels.resize(start + qsizetype(rect.width()) * rect.height() * PIXEL_BYTES);
        glReadPixels(rect.x(), rect.y(), rect.width(), rect.height(), GL_RGBA, GL_UNSIGNED_BYTE, pixels.data() + start);
    }
    GLFramebuffer::popFramebuffer();
    return pixels;
}

template<typename Renderer>
static void drawItem(Renderer *renderer, const RenderTarget &target, const RenderViewport &viewport, Item *item)
{
#if KWIN_MINOR >= 6
    const Damage all = Damage::infinite();
#else
    const Damage all = infiniteRegion();
#endif
    const int mask = Scene::PAINT_WINDOW_TRANSFORMED;
    if constexpr (requires { renderer->renderItem(target, viewport, item, mask, all, WindowPaintData{}, {}, {}); }) {
        renderer->renderItem(target, viewport, item, mask, all, WindowPaintData{}, {}, {});
    } else if constexpr (requires { renderer->renderItem(target, viewport, item, mask, all, WindowPaintData{}, {}); }) {
        renderer->renderItem(target, viewport, item, mask, all, WindowPaintData{}, {});
    } else {
        renderer->renderItem(target, viewport, item, mask, all, WindowPaintData{});
    }
}

bool FrameCopy::Surface::allocate(GLenum format, const QSize &size)
{
    framebuffer.reset();
    texture = GLTexture::allocate(format, size);
    if (!texture) {
        return false;
    }
    texture->setFilter(GL_NEAREST);
    framebuffer = std::make_unique<GLFramebuffer>(texture.get());
    return framebuffer->valid();
}

std::unique_ptr<FrameCopy> FrameCopy::create(const RenderTarget &target, const RenderViewport &viewport)
{
    auto copy = std::make_unique<FrameCopy>();
    copy->m_sampleShader = compile(SAMPLE);
    if (!copy->m_sampleShader || !copy->m_frame.allocate(GL_RGBA8, target.size())) {
        return nullptr;
    }
    copy->m_frame.texture->setContentTransform(target.transform());
    copy->m_target.emplace(copy->m_frame.framebuffer.get(), target.colorDescription());
    copy->m_viewport.emplace(viewport);
    return copy;
}

bool FrameCopy::fits(const RenderTarget &target, const RenderViewport &viewport) const
{
    return m_target->size() == target.size() && m_target->transform() == target.transform() && m_viewport->renderRect() == viewport.renderRect();
}

QRect FrameCopy::rect() const
{
    return {QPoint(), m_target->size()};
}

// KWin counts a target's rows from one end, and OpenGL from the other.
QRect FrameCopy::flipped(const QRect &part) const
{
    return {part.x(), rect().height() - part.y() - part.height(), part.width(), part.height()};
}

QRegion FrameCopy::placeOf(const Damage &damage, const RenderTarget &target, const RenderViewport &viewport) const
{
    QRegion place;
    for (const QRect &part : onTarget(damage, target, viewport) & rect()) {
        place += flipped(part);
    }
    return place;
}

QRect FrameCopy::placeOf(const EffectWindow *window) const
{
    return flipped(QRectF(m_viewport->mapToRenderTarget(window->frameGeometry())).toAlignedRect() & rect());
}

void FrameCopy::copy(const RenderTarget &target, const QRegion &parts)
{
    m_target.emplace(m_frame.framebuffer.get(), target.colorDescription());
    for (const QRect &part : parts) {
        m_frame.framebuffer->blitFromFramebuffer(flipped(part), flipped(part), GL_NEAREST);
    }
}

void FrameCopy::draw(const QList<EffectWindow *> &windows)
{
    ItemRenderer *renderer = effects->scene()->renderer();
    renderer->beginFrame(*m_target, *m_viewport);
    for (const EffectWindow *window : windows) {
        drawItem(renderer, *m_target, *m_viewport, window->windowItem());
    }
    renderer->endFrame();
}

QByteArray FrameCopy::sample(const Layout &layout)
{
    const bool isAllocated = m_sample.texture && m_sample.texture->size() == layout.size;
    if (!isAllocated && !m_sample.allocate(GL_RGBA8, layout.size)) {
        return {};
    }
    const ShaderBinder binder(m_sampleShader.get());
    m_sampleShader->setUniform("frame", 0);
    m_sampleShader->setUniform("stride", layout.stride);
    m_sampleShader->setUniform("tileStep", layout.tileStep);
    m_frame.texture->bind();
    GLFramebuffer::pushFramebuffer(m_sample.framebuffer.get());
    cover();
    GLFramebuffer::popFramebuffer();
    m_frame.texture->unbind();
    QByteArray pixels = readPixels(m_sample.framebuffer.get(), {QRect(QPoint(), layout.size)});
    brighten(pixels);
    return pixels;
}

QByteArray FrameCopy::read(const QList<QRect> &rects)
{
    QByteArray pixels = readPixels(m_frame.framebuffer.get(), rects);
    brighten(pixels);
    return pixels;
}

// Under Night Light, KWin may draw white with a lower code, and raise it again in the gamma table.
void FrameCopy::brighten(QByteArray &pixels) const
{
    const ColorDescription &colours = described(m_target->colorDescription());
    const double white = colours.transferFunction().nitsToEncoded(colours.referenceLuminance());
    if (std::lround(255 * white) >= 255) {
        return;
    }
    std::array<char, 256> raised;
    for (size_t code = 0; code < raised.size(); code++) {
        raised[code] = char(std::min(255L, std::lround(double(code) / white)));
    }
    for (char &code : pixels) {
        code = raised[uchar(code)];
    }
}

}

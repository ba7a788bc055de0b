<?php
// A shop in plain PHP 8: it creates a payment link, and ships once when the webhook says "paid".
// Set AUTOPAY_URL, AUTOPAY_API_KEY (scope: payments) and AUTOPAY_WEBHOOK_SECRET, then run:
//     php -S 127.0.0.1:8080 shop.php

function setting(string $name, ?string $default = null): string {
    return getenv($name) ?: $default ?? throw new RuntimeException("Set $name.");
}

function create_link(string $reference, string $amount): string {
    $order = ['service_id' => setting('AUTOPAY_SERVICE_ID', '1'), 'reference' => $reference,
              'amount' => $amount, 'description' => 'Coffee'];
    $request = stream_context_create(['http' => [
        'method' => 'POST',
        'header' => ['Authorization: Bearer ' . setting('AUTOPAY_API_KEY'),
                     'Content-Type: application/json'],
        'content' => json_encode($order),
        'timeout' => 30,
        'ignore_errors' => true,  // the body of an error says what is wrong
    ]]);
    $reply = file_get_contents(rtrim(setting('AUTOPAY_URL'), '/') . '/v1/links', false, $request);
    return json_decode($reply, true)['pay_url'] ?? throw new RuntimeException("No link: $reply");
}

// Checks a Standard Webhooks signature, over the body exactly as it arrived.
function is_authentic(string $body): bool {
    $id = $_SERVER['HTTP_WEBHOOK_ID'] ?? '';
    $time = $_SERVER['HTTP_WEBHOOK_TIMESTAMP'] ?? '';
    $key = base64_decode(preg_replace('/^whsec_/', '', setting('AUTOPAY_WEBHOOK_SECRET')), true);
    if (!$key || abs(time() - (int) $time) > 300) {
        return false;
    }
    $expected = 'v1,' . base64_encode(hash_hmac('sha256', "$id.$time.$body", $key, true));
    // There are several signatures while the secret is being rotated.
    $given = explode(' ', $_SERVER['HTTP_WEBHOOK_SIGNATURE'] ?? '');
    return (bool) array_filter($given, fn ($signature) => hash_equals($expected, $signature));
}

// An event can arrive more than once, but keeps its id. Here a shipment is a file named by that
// id. In a real shop it is a database row, with the id under a unique key.
function ship_once(array $event): void {
    $folder = setting('SHIPMENTS', 'shipments');
    @mkdir($folder);
    $shipment = "$folder/" . basename($event['id']);
    $draft = tempnam($folder, '.draft');
    $written = file_put_contents($draft, $event['data']['reference'] ?? $event['data']['order_id']);
    if ($written && @link($draft, $shipment)) {  // it fails if the shipment exists
        error_log("Shipped {$event['data']['order_id']}");
    }
    unlink($draft);
    file_exists($shipment) || throw new RuntimeException('The shipment was not stored.');
}

http_response_code(500);  // until the work is done, so that a failed webhook is sent again
switch ($_SERVER['REQUEST_METHOD'] . ' ' . parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH)) {
    case 'POST /buy':
        header('Location: ' . create_link('ORDER ' . bin2hex(random_bytes(6)), '49.00'), true, 303);
        break;
    case 'POST /webhook':
        $body = file_get_contents('php://input');
        if (!is_authentic($body)) {
            http_response_code(400);
            break;
        }
        $event = json_decode($body, true);
        if ($event['type'] === 'payment.succeeded') {
            ship_once($event);
        }
        http_response_code(204);
        break;
    case 'GET /':
        http_response_code(200);
        echo '<form method="post" action="/buy"><button>Buy coffee for 49.00 PLN</button></form>';
        break;
    default:
        http_response_code(404);
}

<?php
// A shop as it is before the move: it signs its own links, and handles Autopay's ITNs itself.
// It is here to rehearse docs/migrating.md, and is no model for a new shop. Run it with:
//     php -S 127.0.0.1:8080 shop.php

const PRICE = '49.00';
define('SERVICE', getenv('AUTOPAY_SERVICE_ID') ?: '1');
define('KEY', getenv('AUTOPAY_SHARED_KEY') ?: '1test1');
define('GATEWAY', getenv('AUTOPAY_GATEWAY_URL') ?: 'http://127.0.0.1:8000/gateway');

function sign(string ...$values): string {
    return hash('sha256', implode('|', [...$values, KEY]));
}

// Makes a file, unless it exists. Files stand in for the rows of a database.
function create(string $folder, string $name): bool {
    @mkdir($folder);
    return (bool) @fopen("$folder/" . basename($name), 'x');
}

function buy(): void {
    for ($number = 1001; !create('old-orders', "$number"); $number++) {
        file_exists("old-orders/$number") || throw new RuntimeException('Nothing can be stored.');
    }
    $start = ['ServiceID' => SERVICE, 'OrderID' => "$number", 'Amount' => PRICE];
    $start['Hash'] = sign(...array_values($start));
    header('Location: ' . GATEWAY . '/payment?' . http_build_query($start), true, 303);
}

function take_itn(): void {
    $xml = base64_decode($_POST['transactions'] ?? '');
    preg_match_all('~<(\w+)>([^<]+)</~', $xml, $found);
    $values = array_map(fn ($text) => html_entity_decode($text, ENT_QUOTES | ENT_XML1), $found[2]);
    $itn = array_combine($found[1], $values);
    if (!$values || !hash_equals(sign(...array_slice($values, 0, -1)), end($values))) {
        http_response_code(400);
        return;
    }
    // Like some real plugins, it reads only the digits at the start of the id, and no amount.
    // So it would ship its order 1001 for a payment of another system's order 1001-b.
    $number = (int) ($itn['orderID'] ?? 0);
    $is_paid = ($itn['paymentStatus'] ?? '') === 'SUCCESS' && file_exists("old-orders/$number");
    if ($is_paid && create('old-shipments', "$number")) {
        error_log("Shipped $number");
    }
    $name = isset($itn['transferStatus']) ? 'remoteOutID' : 'orderID';
    $id = $itn[$name] ?? '';
    header('Content-Type: text/xml');
    echo '<?xml version="1.0" encoding="UTF-8"?><confirmationList><serviceID>', SERVICE,
        "</serviceID><transactionsConfirmations><transactionConfirmed><$name>$id</$name>",
        '<confirmation>CONFIRMED</confirmation></transactionConfirmed></transactionsConfirmations>',
        '<hash>', sign(SERVICE, $id, 'CONFIRMED'), '</hash></confirmationList>';
}

function thank(): void {
    $id = $_GET['OrderID'] ?? '';
    $is_signed = hash_equals(sign(SERVICE, $id), $_GET['Hash'] ?? '');
    http_response_code($is_signed ? 200 : 400);
    echo $is_signed ? 'Thank you for order ' . (int) $id : 'This address is not valid.';
}

match ($_SERVER['REQUEST_METHOD'] . ' ' . parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH)) {
    'GET /' => print '<form method="post" action="/buy"><button>Buy tea</button></form>',
    'POST /buy' => buy(),
    'POST /itn' => take_itn(),
    'GET /return' => thank(),
    default => http_response_code(404),
};
